"""Read and validate scenario files."""
