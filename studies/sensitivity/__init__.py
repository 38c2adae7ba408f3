"""How the optimum moves with the parameters."""
