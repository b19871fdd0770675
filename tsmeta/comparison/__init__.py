"""The harness: studies, cells, metrics and significance."""
