"""Descent, early stopping, the search over candidates and ensembles. Nothing here knows a family."""
