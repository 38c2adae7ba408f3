"""A repeating schedule for items that share a line."""
