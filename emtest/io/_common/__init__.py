"""What the three rooms share: named columns, their cells, and errors."""
