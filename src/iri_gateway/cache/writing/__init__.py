"""Internal: everything that changes the cache. Only the polling process runs it."""
