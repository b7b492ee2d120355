"""Internal: the MCP server of `iri-gateway mcp`. It asks a gateway through the client."""
