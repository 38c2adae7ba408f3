"""A repeating timetable."""
