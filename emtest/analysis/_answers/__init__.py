"""Is there signal? The tests that answer, with their results and reports."""
