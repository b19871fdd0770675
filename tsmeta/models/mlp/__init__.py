"""The lagged multilayer perceptron."""
