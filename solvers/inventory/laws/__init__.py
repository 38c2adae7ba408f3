"""One item under laws in time: search, refine, and check by integration."""
