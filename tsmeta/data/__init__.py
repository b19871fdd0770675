"""Runs, their splits, and the file reader."""
