"""Internal: makes every change to the cache. Only the polling process runs it."""
