"""An item or a portfolio: start it, solve it, and read the answer back."""
