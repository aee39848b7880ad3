"""What a network adds to a problem: the weights of its links, its dated movements, and its checks."""
