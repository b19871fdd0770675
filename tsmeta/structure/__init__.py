"""Which columns a model sees, and how they are identified from data."""
