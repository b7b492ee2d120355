"""Internal: simulates facilities, for the demo and the tests."""
