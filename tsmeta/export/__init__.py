"""Fitted models for other runtimes: one description of their arithmetic, and a printer for each format."""
