"""Equilibria and thresholds, derived from the model."""
