"""The steps from a reader's triangles to facets, solids and wedges."""
