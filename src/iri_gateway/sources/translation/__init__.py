"""Internal: provides what the kinds share to turn a facility's items into records."""
