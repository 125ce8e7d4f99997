"""What if: finds the walls of a prepared scene, and removes, changes or opens them."""
