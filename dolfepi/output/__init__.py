"""Write and read a run's folder."""
