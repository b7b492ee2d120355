"""Internal: the SQLite cache, keyed by facility. One writer, many readers."""
