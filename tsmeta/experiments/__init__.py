"""Designs, and running a simulator over one."""
