"""A facility's text on a terminal, where it must be neither markup nor a control sequence."""

from rich.text import Text

_LOOKS = {
    "up": ("●", "green"),
    "degraded": ("▲", "yellow"),
    "down": ("■", "bold red"),
    "unknown": ("?", "magenta"),
}
_LIKE = {
    **dict.fromkeys(["ok", "available"], "up"),
    **dict.fromkeys(["stale", "unavailable"], "down"),
    "failing": "degraded",
}


def plain(value: object) -> str:
    return "".join(character if character.isprintable() else " " for character in str(value))


def marked(word: str) -> Text:
    """A status, state or verdict, by shape and word as well as colour."""
    shape, style = _LOOKS.get(_LIKE.get(word, word), _LOOKS["unknown"])
    return Text(f"{shape} {plain(word)}", style)


def to_the_second(time: str) -> str:
    return f"{time[:19]}Z"
