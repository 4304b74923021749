"""The version of wavesim. Rows of a sweep are stamped with it."""

VERSION = "0.2.0"
