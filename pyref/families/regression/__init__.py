"""Regressions and polynomial models."""
