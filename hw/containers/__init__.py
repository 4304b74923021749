"""Readers of the files that SDR programs save, other than SigMF. Each module reads one kind."""
