"""The checks of the input: what could make a test mislead."""
