"""Colours text on a terminal. A facility's text is never read as markup."""

from rich.text import Text

from iri_gateway.client.explanation import Line
from iri_gateway.client.wording import shaped, status_like

_STYLES = {"up": "green", "degraded": "yellow", "down": "bold red", "unknown": "magenta"}


def marked(word: str) -> Text:
    """Return a status, state or verdict, marked by its shape as well as its colour."""
    return Text(shaped(word), _STYLES[status_like(word)])


def coloured(line: Line) -> Text:
    text = Text(str(line), "dim" if line.is_note else "")
    if line.verdict:
        text.stylize(_STYLES[status_like(line.verdict)], 0, len(shaped(line.verdict)))
    return text
