"""What is said about a solution: its balance, norms and data."""
