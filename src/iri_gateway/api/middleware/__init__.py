"""Internal: the middleware that wraps every request."""
