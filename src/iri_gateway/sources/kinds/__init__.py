"""Internal: one module or package for each kind of upstream, and their registry."""
