"""Bodies and their named surfaces: inside, distance, closest point, normal."""
