"""Read users' tables, series and rasters."""
