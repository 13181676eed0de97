"""Where the cases lie: in a genome, or in an image."""
