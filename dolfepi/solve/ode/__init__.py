"""Runs without a mesh: well mixed, or on patches."""
