"""The arithmetic of a cycle, for numbers, NumPy arrays and Pyomo expressions alike."""
