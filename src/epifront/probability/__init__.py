"""Distributions, and what samples from them say."""
