"""`simulate` and `coverage`, cut into units of work."""
