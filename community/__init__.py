"""Scenarios, the simulation, its results and the command line."""
