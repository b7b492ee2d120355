"""Internal: from a YAML file to validated settings, with errors that name the line."""
