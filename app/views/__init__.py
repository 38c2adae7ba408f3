"""Showing results: the terminal, figures and the report."""
