"""The best of all families."""
