"""The page that `perishlot report` writes."""
