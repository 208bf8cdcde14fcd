"""Result files, and exports for other programs."""
