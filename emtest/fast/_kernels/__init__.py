"""The compiled code. Any change to a file here gives the cache entries new names."""
