"""From a scene and its devices to paths and levels."""
