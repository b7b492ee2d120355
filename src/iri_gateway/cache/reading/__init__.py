"""Internal: reads the cache to answer requests."""
