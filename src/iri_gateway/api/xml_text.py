"""Writes XML in which any text stays text."""

import re
from xml.etree.ElementTree import Element, SubElement, tostring

# Controls, and what XML 1.0 forbids even when escaped. ElementTree would write them as they are.
_NOT_TEXT = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def add(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    """Add a child and return it. An underscore in an attribute's name stands for a hyphen."""
    child = SubElement(parent, tag, {k.replace("_", "-"): str(v) for k, v in attributes.items()})
    child.text = text
    return child


def document(root: Element) -> bytes:
    text = tostring(root, encoding="unicode").replace("\r\n", "\n")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{_NOT_TEXT.sub(" ", text)}\n'.encode()


def one_line(text: str) -> str:
    return " ".join(_NOT_TEXT.sub(" ", text).split())
