"""A cycle, a portfolio of cycles, and a policy against the optimum."""
