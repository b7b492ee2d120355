"""Tells how a text that people edit was saved, since editors do not say."""

import json
import re


def unicode_encoding(content: bytes) -> str:
    """UTF-8, -16 or -32: by a BOM, or else by where the zeros are, as in JSON."""
    return json.detect_encoding(content)


def could_be_windows_1252(content: bytes) -> bool:
    """Not UTF-8 with a stray byte, and not another script, whose words are runs of high bytes."""
    as_utf8 = content.decode(errors="replace")
    stray = as_utf8.count("\N{REPLACEMENT CHARACTER}")
    mostly_utf8 = len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) >= 2 * stray
    return not mostly_utf8 and not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content)
