"""Layers: habitat, weather and the like, brought from files to a grid."""
