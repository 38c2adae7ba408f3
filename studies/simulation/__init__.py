"""A policy tried against recorded or random demand."""
