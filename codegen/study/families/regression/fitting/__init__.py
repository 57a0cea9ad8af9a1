"""Batch fits and simulations of a polynomial model, for the verdict and for `tune`."""
