"""Where to put access points, and on which channels."""
