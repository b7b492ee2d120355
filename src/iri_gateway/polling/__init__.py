"""Internal: the polling process, which runs one loop for each facility under a supervisor."""
