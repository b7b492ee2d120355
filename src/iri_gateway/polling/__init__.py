"""Internal: when each facility is read. One loop each, under a supervisor."""
