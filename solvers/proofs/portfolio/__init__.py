"""A portfolio's items, each alone in the closed form and paying for what it shares."""
