"""Polynomial models in fixed point, whose scales must suit the log. Start at `study`."""
