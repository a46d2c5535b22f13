"""Where a model runs: meshes, GIS outlines and patches."""
