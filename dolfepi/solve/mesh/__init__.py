"""A model on a mesh: one coupled SNES problem a step."""
