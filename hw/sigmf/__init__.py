"""SigMF recordings. Reading tolerates common faults, and writing follows the specification.

Samples are read and written in blocks.

This package is private. The public names are those in `hw.__all__`.
"""
