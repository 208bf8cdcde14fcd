"""What the grid's equations miss of a smooth field, from which a second solve corrects it."""
