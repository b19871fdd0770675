"""Putting a fitted metamodel to work: sensitivity and optimisation."""
