"""The functions that a solver calls, with their exact sparse derivatives."""
