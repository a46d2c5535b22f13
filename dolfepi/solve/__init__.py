"""Advance a model in time."""
