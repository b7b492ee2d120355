"""A fragment of HTML as plain text."""

import re
from html.parser import HTMLParser

_LINE_BREAKS = {"br", "p", "div", "li", "tr"}
_LONGEST = 100_000


class _Text(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag in _LINE_BREAKS:
            self.parts.append("\n")

    def handle_data(self, data: str) -> None:
        if self.cdata_elem not in ("script", "style"):
            self.parts.append(data)


def plain_text(html: str | None) -> str | None:
    if html is None:
        return None
    parser = _Text()
    try:
        parser.feed(html[:_LONGEST])
        parser.close()
    except AssertionError:  # how the parser refuses a malformed <![ section
        return html
    return re.sub(r"\n{3,}", "\n\n", "".join(parser.parts)).strip() or None
