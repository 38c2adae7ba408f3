"""Reading Pyomo's expressions."""
