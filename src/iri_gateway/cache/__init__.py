"""Internal: keeps every facility's objects in SQLite. One process writes it, and another reads."""
