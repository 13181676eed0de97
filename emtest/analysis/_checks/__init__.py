"""The checks: what could make a test mislead."""
