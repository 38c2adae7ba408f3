"""Reading all that a plan takes: the items, their forecast, and the state of the plant."""
