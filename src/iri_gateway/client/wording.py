"""Words and times as they are printed. A facility's text must not be a control sequence."""

_SHAPES = {"up": "●", "degraded": "▲", "down": "■", "unknown": "?"}
_STATUS_LIKE = {
    **dict.fromkeys(["up", "ok", "available"], "up"),
    **dict.fromkeys(["degraded", "failing"], "degraded"),
    **dict.fromkeys(["down", "stale", "unavailable"], "down"),
}


def plain(value: object) -> str:
    return "".join(character if character.isprintable() else " " for character in str(value))


def status_like(word: str) -> str:
    """Return the status whose looks a status, state or verdict has."""
    return _STATUS_LIKE.get(word, "unknown")


def shaped(word: str) -> str:
    """Put a shape before a status, state or verdict, so that it stands out without colour."""
    return f"{_SHAPES[status_like(word)]} {plain(word)}"


def to_the_second(time: str) -> str:
    return f"{time[:19]}Z"
