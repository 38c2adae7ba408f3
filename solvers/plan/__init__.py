"""A dated plan for a forecast."""
