"""Pass the samples of a source through the receivers, and set the outcome beside the theory."""
