"""Polygons in their planes' own coordinates, many at a time."""
