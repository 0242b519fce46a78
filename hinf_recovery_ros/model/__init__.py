"""What the user describes: vehicle, topology, faults, scenario."""
