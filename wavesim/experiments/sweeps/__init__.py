"""Monte Carlo campaigns: their jobs, workers, store and tables."""
