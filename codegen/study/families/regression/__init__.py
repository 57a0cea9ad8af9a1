"""Polynomial models: regressions, ARX and their kin. Start at `study`."""
