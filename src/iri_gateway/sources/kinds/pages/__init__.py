"""Internal: reads status documents, and the hosted status pages that are translated into them."""
