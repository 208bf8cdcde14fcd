"""The models, each in a file with its conditions and derived fields."""
