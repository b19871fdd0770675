"""The two built-in simulators."""
