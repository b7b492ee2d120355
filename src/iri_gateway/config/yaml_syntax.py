"""Parses YAML as people type and paste it. The configuration and status documents share this."""

import re
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.scanner import ScannerError

# Where a no-break space, as copied from a web page, can only have been meant as a space.
_SPACING = re.compile(r"^[ \xa0-]*(?:\w+:[ \xa0]+)?|[ \xa0]{1,80}(?:#|$)", re.MULTILINE)
_GAPS = re.compile(r"(?<=[:,])[ \t]+|[ \t]{1,80}(?:#|\r?$)", re.MULTILINE)


def compose(text: str, max_depth: int) -> Any:
    """Return the root node, or None for an empty text. Raises what the parser raises."""
    text = _SPACING.sub(lambda found: found[0].replace("\xa0", " "), text)
    try:
        return _compose(text, max_depth)
    except ScannerError:
        if "\t" not in text:
            raise
    # YAML allows a tab wherever it is no indentation, but the parser does not.
    return _compose(_GAPS.sub(lambda gap: gap[0].replace("\t", " "), text), max_depth)


def _compose(text: str, max_depth: int) -> Any:
    parser = YAML(typ="safe", pure=True)
    parser.max_depth = max_depth
    parser.composer.warn_double_anchors = False  # the warning would quote the lines
    return parser.compose(text)
