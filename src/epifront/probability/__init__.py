"""Distributions, priors and posteriors, and what samples from them say."""
