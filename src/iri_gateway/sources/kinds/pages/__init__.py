"""The status document, and the hosted status pages that are translated into it."""
