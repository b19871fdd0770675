"""The family whose state is hidden."""
