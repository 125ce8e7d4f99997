"""Antennas, patterns, arrays, aiming, and the devices that carry them."""
