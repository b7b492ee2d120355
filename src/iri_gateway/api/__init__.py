"""Internal: the HTTP API. It reads only the cache, so a request never waits for a facility."""
