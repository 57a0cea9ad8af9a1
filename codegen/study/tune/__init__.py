"""What every family's `tune` shares. Start at `job.Job`."""
