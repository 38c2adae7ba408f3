"""The formulations."""
