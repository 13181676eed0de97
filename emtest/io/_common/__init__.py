"""What the readers share: named columns, their cells, and errors."""
