"""What needs the data matrix: designs, their shuffles, and their statistics."""
