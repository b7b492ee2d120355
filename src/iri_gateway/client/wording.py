"""Formats words and times for printing, and keeps control sequences out of a facility's text."""

_SHAPES = {"up": "●", "degraded": "▲", "down": "■", "unknown": "?"}
_STATUS_LIKE = {
    **dict.fromkeys(["up", "ok", "available"], "up"),
    **dict.fromkeys(["degraded", "failing"], "degraded"),
    **dict.fromkeys(["down", "stale", "unavailable"], "down"),
}


def plain(value: object) -> str:
    """Replace each unprintable character with a space."""
    return "".join(character if character.isprintable() else " " for character in str(value))


def status_like(word: str) -> str:
    """Return the status whose looks a status, state or verdict has."""
    return _STATUS_LIKE.get(word, "unknown")


def shaped(word: str) -> str:
    """Put a shape before a status, state or verdict, so that it stands out without colour."""
    return f"{_SHAPES[status_like(word)]} {plain(word)}"


def to_the_second(time: str) -> str:
    return f"{time[:19]}Z"
