"""The local finite-difference problem and its projection onto particles."""
