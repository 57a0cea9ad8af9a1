"""Batch fits and statistics of a log in memory, which any family may use."""
