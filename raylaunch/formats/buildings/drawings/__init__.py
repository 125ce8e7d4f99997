"""Readers of 2-D plans, and the raising of their walls."""
