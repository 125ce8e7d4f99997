"""Fitting a building to measurements."""
