"""The parts of a plan's block."""
