"""What goes on a Pyomo block."""
