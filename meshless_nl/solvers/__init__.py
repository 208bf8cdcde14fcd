"""The conversion's steps A, B and C, and the time steppers."""
