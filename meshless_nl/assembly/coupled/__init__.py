"""One system for a body whose bonds break: local rows in its layers, peridynamic ones elsewhere."""
