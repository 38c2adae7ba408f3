"""The closed form, and the global bounds that rest on it."""
