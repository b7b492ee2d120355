"""Internal: the SQLite cache, keyed by facility. One process writes it, and another reads."""
