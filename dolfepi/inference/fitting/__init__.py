"""Calibrate a scenario to a table of observations."""
