"""Solving and certifying any Pyomo model. Nothing here knows about inventory."""
