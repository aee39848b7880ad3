"""The probability of a major outbreak, and the law of its final size."""
