"""Reading and writing cases and tables."""
