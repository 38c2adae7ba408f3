"""One plain item by itself, by dynamic programming over its level."""
