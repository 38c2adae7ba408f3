"""`SolverFactory("perishlot.ipopt")`."""
