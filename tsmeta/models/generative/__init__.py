"""Paths like the replications of a random simulator."""
