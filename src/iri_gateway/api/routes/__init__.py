"""Internal: the handler of each route."""
