"""Internal: the commands that ask a running gateway, through the client's modules."""
