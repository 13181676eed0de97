"""From a data matrix to a decision. The public names are exported by `emtest` itself."""
