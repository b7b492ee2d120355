"""Internal: the benchmark. docs/performance.md has its method and its figures."""
