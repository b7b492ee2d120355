"""Internal: simulated facilities, for the demo and the tests."""
