"""A body divided among its materials: the surface of each, and their cells on one grid."""
