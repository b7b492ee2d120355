"""Internal: the guarded HTTP client through which every source reads."""
