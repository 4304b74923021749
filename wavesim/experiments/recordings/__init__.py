"""One file for each layout on disk, with its reader, its writer and its constants."""
