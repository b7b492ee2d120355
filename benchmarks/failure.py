"""Defines the failure that ends a run. A missed target does not end it, and is only reported."""


class Failure(Exception):
    """A wrong answer, or a server that does not run."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)
