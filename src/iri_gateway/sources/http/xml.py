"""Parses a body as XML, one item at a time, into the values that JSON would give.

An element is its text, or a dict of its children and of its attributes as "@name". A child that
repeats is a list.
"""

import codecs
import re
from collections.abc import Callable, Container, Iterator
from typing import Any, NoReturn
from xml.parsers import expat

from iri_gateway.sources.http import limits
from iri_gateway.sources.http.credentials import Credentials
from iri_gateway.sources.http.errors import Unusable

ACCEPT = "application/xml, text/xml"

_CHUNK_BYTES = limits.MB
_IS_HTML = "the answer is an HTML page, not XML: a login page, or a wrong url?"
_DECLARES_LATIN_1 = re.compile(
    rb"""<\?xml[^>]{0,100}encoding=["'](iso-8859-1|windows-1252)""", re.I
)
# These characters are illegal in XML. One in a description must not spoil the other items.
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def parse_xml(
    body: bytearray, root: str, tags: Container[str], credentials: Credentials
) -> Iterator[tuple[str, Any]]:
    """Yield (tag, element) for each element with one of these tags. It may raise Unusable."""
    if body.count(b"<") - body.count(b"</") + body.count(b"=") > limits.BODY_VALUES:
        raise Unusable(f"the answer has more than {limits.BODY_VALUES:,} XML values")
    builder = _Builder(root, tags, credentials.quote)
    parser = expat.ParserCreate(intern=None)
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _refuse_doctype  # only a DTD can declare entities
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.text
    fed = 0
    try:
        for chunk, is_last in _chunks(body, credentials.quote):
            parser.Parse(chunk, is_last)
            if (fed := fed + len(chunk.encode())) - parser.CurrentByteIndex > limits.XML_TAG_BYTES:
                raise Unusable(
                    f"the answer has a tag of over {limits.XML_TAG_BYTES // limits.MB} MB"
                )
            found, builder.found = builder.found, []
            yield from ((tag, credentials.scrubbed(item)) for tag, item in found)
    except expat.ExpatError as error:
        raise Unusable(f"the answer is not valid XML: {error}") from None


def every(value: Any, *path: str) -> list[Any]:
    """Return a list of the elements at this path of tags, be there none, one or several."""
    found = [value]
    for tag in path:
        children = (parent[tag] for parent in found if isinstance(parent, dict) and tag in parent)
        found = [one for child in children for one in (child if type(child) is list else [child])]
    return found


def _chunks(body: bytearray, quote: Callable[[str], str]) -> Iterator[tuple[str, bool]]:
    """Decode the body, and yield each piece of text with whether it is the last."""
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = "cp1252" if _DECLARES_LATIN_1.match(body) else "utf-8-sig"
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    for offset in range(0, len(body) + 1, _CHUNK_BYTES):
        is_last = offset + _CHUNK_BYTES > len(body)
        text = _NOT_IN_XML.sub(" ", decoder.decode(body[offset : offset + _CHUNK_BYTES], is_last))
        if offset == 0 and not (text := text.lstrip()).startswith("<"):
            raise Unusable(f"the answer is not XML: {quote(text) or 'it is empty'}")
        yield text, is_last


def _refuse_doctype(name: str, *_: object) -> NoReturn:
    raise Unusable(_IS_HTML if name.lower() == "html" else "the answer has a DTD, which is refused")


class _Builder:
    """Builds the wanted elements as expat reports them, and keeps nothing else."""

    def __init__(self, root: str, tags: Container[str], quote: Callable[[str], str]) -> None:
        self.found: list[tuple[str, Any]] = []
        self._root, self._tags, self._quote = root, tags, quote
        self._depth, self._values_in_item, self._is_error = 0, 0, False
        self._characters_in_item = 0
        self._open: list[tuple[dict[str, Any], list[str]]] = []  # each one's fields and text

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._depth == 0 and tag != self._root:
            self._is_error = tag == "error"
            if not self._is_error:
                other = f"the answer is <{self._quote(tag)}>, not <{self._root}>"
                raise Unusable(_IS_HTML if tag.lower() == "html" else other)
        self._depth += 1
        if self._depth > limits.BODY_DEPTH:
            raise Unusable("the answer's XML is nested too deeply")
        if self._open or self._is_error or tag in self._tags:
            self._values_in_item = 1 + len(attributes) + (self._values_in_item if self._open else 0)
            if self._values_in_item > limits.XML_ITEM_VALUES:
                raise Unusable(f"an item has more than {limits.XML_ITEM_VALUES:,} XML values")
            self._open.append(({f"@{name}": value for name, value in attributes.items()}, []))

    def text(self, text: str) -> None:
        if self._open:
            self._characters_in_item += len(text)
            if self._characters_in_item > limits.XML_ITEM_CHARACTERS:
                raise Unusable(f"an item has more than {limits.XML_ITEM_CHARACTERS:,} characters")
            self._open[-1][1].append(text)

    def end(self, tag: str) -> None:
        self._depth -= 1
        if not self._open:
            return
        fields, pieces = self._open.pop()
        text = "".join(pieces).strip()
        if self._is_error:
            raise Unusable(f"the answer is an error: {self._quote(text)}")
        if not self._open:
            self.found.append((tag, fields or text))
            self._characters_in_item = 0
        elif tag not in (siblings := self._open[-1][0]):
            siblings[tag] = fields or text
        elif isinstance(siblings[tag], list):
            siblings[tag].append(fields or text)
        else:
            siblings[tag] = [siblings[tag], fields or text]
