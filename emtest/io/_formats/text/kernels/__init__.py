"""The compiled code that scans the bytes of a long text."""
