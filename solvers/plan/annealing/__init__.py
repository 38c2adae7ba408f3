"""Simulated annealing on a timetable, compiled with Numba."""
