"""SigMF recordings: read leniently, written strictly, and streamed in blocks.

Private: the public names are those in `hw.__all__`.
"""
