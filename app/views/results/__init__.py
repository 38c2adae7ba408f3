"""The folder that `perishlot reproduce` writes."""
