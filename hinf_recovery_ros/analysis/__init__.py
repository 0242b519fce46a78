"""Trajectories, bags, metrics and the report."""
