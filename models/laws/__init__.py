"""Rates that depend on a clock: what they are, where they are smooth, and their integration."""
