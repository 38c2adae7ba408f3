"""Telling items from the other rows of a table: totals, units and notes."""
