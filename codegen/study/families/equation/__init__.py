"""Equation models. Start at `study`."""
