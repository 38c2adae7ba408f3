"""What no schedule of a shared line can beat."""
