"""The design methods for a banded codebook. Their time and memory grow linearly with N."""
