"""What is optimised: parameters, Pyomo blocks and limits. No solver and no I/O."""
