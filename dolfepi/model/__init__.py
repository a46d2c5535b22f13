"""Declare a model and sort its terms. Nothing here imports MPI or PETSc."""
