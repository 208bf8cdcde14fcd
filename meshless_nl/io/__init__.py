"""Files in and out: cases, meshes, particles, tables and results."""
