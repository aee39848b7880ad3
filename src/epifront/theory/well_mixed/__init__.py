"""One well-mixed population: its trajectory, its equilibria and its final size."""
