"""Solving and certifying."""
