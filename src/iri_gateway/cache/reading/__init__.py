"""Internal: the queries by which requests are answered."""
