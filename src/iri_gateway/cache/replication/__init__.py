"""Internal: several gateways on one PostgreSQL, of which one polls."""
