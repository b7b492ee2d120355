"""Internal: the commands that ask a running gateway, through its public API."""
