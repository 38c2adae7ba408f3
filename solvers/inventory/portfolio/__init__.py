"""Items that share resources or a cycle, solved as one model."""
