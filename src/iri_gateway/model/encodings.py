"""Guesses the encoding of a text that people edit, since editors do not record it."""

import json
import re


def unicode_encoding(content: bytes) -> str:
    """Detect UTF-8, UTF-16 or UTF-32 by the BOM, or else by where the zero bytes are."""
    return json.detect_encoding(content)


def could_be_windows_1252(content: bytes) -> bool:
    """Return whether bytes that are not valid UTF-8 may be Windows-1252.

    They are not if they are UTF-8 with a stray byte, or in another script, whose words are runs of
    high bytes.
    """
    as_utf8 = content.decode(errors="replace")
    stray = as_utf8.count("\N{REPLACEMENT CHARACTER}")
    mostly_utf8 = len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) >= 2 * stray
    return not mostly_utf8 and not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content)
