"""`estigen fit`. Start at `job.fit`."""
