"""From Pyomo's expressions to CasADi functions with exact sparse derivatives."""
