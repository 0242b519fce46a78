"""Before the dive: subspaces, the healthy and the recovery design, certificates, margins."""
