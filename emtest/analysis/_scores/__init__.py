"""The scores, with their conversions, their findings, and their places in a genome or an image."""
