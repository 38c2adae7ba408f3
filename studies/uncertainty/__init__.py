"""Parameters that are known only within ranges."""
