"""From triangles to planes, faces and regions."""
