"""Bonds, intact or broken, and the nonlocal operators that are sums over them."""
