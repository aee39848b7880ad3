"""What the ground does to an outbreak: layers of habitat and weather, and obstacles."""
