"""Unions, differences and intersections of many polygons at once."""
