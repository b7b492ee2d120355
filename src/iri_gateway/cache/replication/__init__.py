"""Internal: lets several gateways share one PostgreSQL, while only one of them polls."""
