"""The closed forms for a banded design. Their time and memory grow linearly with N."""
