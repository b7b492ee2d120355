"""Internal: reads IRI servers, in every known dialect."""
