"""Unions, differences and intersections of surfaces."""
