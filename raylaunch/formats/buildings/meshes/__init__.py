"""Readers of 3-D models."""
