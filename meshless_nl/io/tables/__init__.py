"""Tables: measured data, particles and node sets."""
