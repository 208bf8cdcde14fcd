"""Finding the panels, or the volume, that a boundary's `on`, `at` and `where` select."""
