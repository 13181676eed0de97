"""Nulls, false discovery rates, and Simes's test."""
