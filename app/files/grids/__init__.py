"""Each format of table as raw cells under a header."""
