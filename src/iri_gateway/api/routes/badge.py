"""Handles /badge.svg."""

from unicodedata import east_asian_width
from xml.etree.ElementTree import Element

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.routes.targets import named_targets, outlooks_of
from iri_gateway.api.xml_text import add, document, one_line
from iri_gateway.availability.spans import Verdict
from iri_gateway.availability.windows import worst

_COLOURS = {  # the dashboard's
    Verdict.AVAILABLE: "#17753c",
    Verdict.DEGRADED: "#945a00",
    Verdict.UNKNOWN: "#6446a8",
    Verdict.UNAVAILABLE: "#c01c28",
}
_LONGEST_LABEL = 60
_HEIGHT, _MARGIN = 20, 6
_FONT = "Verdana,DejaVu Sans,sans-serif"
# Opened by itself, an SVG is a page of this origin.
_HEADERS = {"Content-Security-Policy": "default-src 'none'", "X-Content-Type-Options": "nosniff"}


async def get_badge(call: Call) -> Answer:
    label = one_line(call.query.get("label") or ", ".join(call.query["resource"]))
    if len(label) > _LONGEST_LABEL:
        label = f"{label[:_LONGEST_LABEL]}…"
    return Answer(_drawn(label, await _present_verdict(call)), call.version, _HEADERS)


async def _present_verdict(call: Call) -> Verdict:
    targets, now = await named_targets(call), call.now
    verdicts = {Verdict.UNKNOWN for target in targets if target.gaps}
    async for outlooks in outlooks_of(call, targets, now):
        verdicts.update(outlook.verdict(now, now) for outlook in outlooks)
    return worst(verdicts)


def _drawn(label: str, verdict: Verdict) -> bytes:
    left, right = (_width(text) + 2 * _MARGIN for text in (label, verdict))
    size = {"width": str(left + right), "height": str(_HEIGHT)}
    svg = Element("svg", size, xmlns="http://www.w3.org/2000/svg", role="img")
    add(svg, "title", f"{label}: {verdict}")
    add(add(svg, "clipPath", id="corners"), "rect", width=left + right, height=_HEIGHT, rx=3)
    badge = add(svg, "g", clip_path="url(#corners)", font_family=_FONT, font_size=11)
    for x, width, text, colour in (
        (0, left, label, "#444"),
        (left, right, verdict, _COLOURS[verdict]),
    ):
        add(badge, "rect", x=x, width=width, height=_HEIGHT, fill=colour)
        add(badge, "text", text, x=x + _MARGIN, y=14, textLength=width - 2 * _MARGIN, fill="#fff")
    return document(svg)


def _width(text: str) -> int:
    """Estimate a text's width in pixels. `textLength` makes up the difference in any font."""
    return round(sum(map(_advance, text)))


def _advance(character: str) -> float:
    if character in "mMW@%…" or east_asian_width(character) in "WF":
        return 11
    if character in "fijlrtIJ !'(),-./:;[]|":
        return 3.9
    return 7.7 if character.isupper() or character == "w" else 6.7
