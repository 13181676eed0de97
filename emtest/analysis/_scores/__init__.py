"""The scores, with their conversions, findings, and coordinates in a genome or an image."""
