"""The Metamodel interface, the rollout and the families."""
