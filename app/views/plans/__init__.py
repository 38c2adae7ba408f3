"""A dated plan."""
