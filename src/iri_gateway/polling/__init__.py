"""Internal: the polling process: one loop for each facility, under a supervisor."""
