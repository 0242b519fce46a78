"""Each tick: fault detection and isolation (FDI), emulated or estimated."""
