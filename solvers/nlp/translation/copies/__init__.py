"""Models in which one block stands for many."""
