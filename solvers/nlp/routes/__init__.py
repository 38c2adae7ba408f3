"""The ways to reach a solver, one module each."""
