"""One plant's validated data: the item and its limits. No Pyomo."""
