"""Internal: a simulated server of each kind, which the tests use too."""
