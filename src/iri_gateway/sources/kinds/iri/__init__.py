"""Internal: the source for IRI servers, in every known dialect."""
