"""Gives freed memory back to the system. glibc would keep it for the thread that last used it."""

import ctypes

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_freed_memory() -> None:
    if _trim:
        _trim(0)
