"""Internal: the page at /. It is static, and reads only the public API."""
