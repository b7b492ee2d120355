"""Internal: a gateway inside a command, for `--config`. It has no port and no background work.

Each request first reads those of its facilities that are due, and the usual API then answers it.
"""
