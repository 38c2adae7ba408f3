"""Running many solves on other processes or machines."""
