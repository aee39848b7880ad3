"""The ways to take one time step."""
