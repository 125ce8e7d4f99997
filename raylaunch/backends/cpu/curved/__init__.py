"""Paths that reflect off curved surfaces, which have no images."""
