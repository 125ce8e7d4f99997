"""Exact paths: launchers, candidates, the image method and diffraction."""
