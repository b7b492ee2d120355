"""Internal: simulates a server of each kind that the demo shows. The tests use them too."""
