"""Open the pickles of earlier releases. docs/development.md says how to add a format."""
