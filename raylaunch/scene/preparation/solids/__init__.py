"""Which faces bound solids, and how thick those are."""
