"""Sensitivity, uncertainty and comparisons of solvers."""
