"""Running a solver, trying again, and saying what came of it."""
