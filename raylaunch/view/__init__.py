"""Plots, the 3-D window and the report, and the picture that they share."""
