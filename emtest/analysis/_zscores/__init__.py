"""What needs only z-scores."""
