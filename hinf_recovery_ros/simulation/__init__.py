"""Plants, currents, links, the team loop and sweeps."""
