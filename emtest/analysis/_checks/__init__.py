"""Every caution: what could make a test mislead."""
