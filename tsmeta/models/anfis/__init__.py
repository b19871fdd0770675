"""The adaptive neuro-fuzzy inference system and NeuroFuzzy training."""
