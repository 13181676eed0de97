"""Formats: from bytes to named columns."""
