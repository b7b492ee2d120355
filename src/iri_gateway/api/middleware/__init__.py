"""Internal: what wraps every request."""
