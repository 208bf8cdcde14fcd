"""A body with inertia: one energy, of bonds and of cells, whose gradient is every inner force."""
