"""Errors, limits, files, text and parallel work: what every other package needs."""
