"""A surface's smooth faces, and the round shapes that they stand for."""
