"""Parses YAML into the values of JSON, within limits. It runs in the worker process.

Errors are public, so they give a line's number and never its text.
"""

import re
from typing import Any

from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from iri_gateway.config.yaml_syntax import compose
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.errors import Unusable

MOST_VALUES = 500_000

_BOOLEANS = {"true": True, "false": False}
# Only numbers that are written back the same way, so that `007` and `1.10` stay names.
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_FRACTION = re.compile(r"-?(0|[1-9][0-9]{0,11})\.[0-9]{0,8}[1-9]|-?(0|[1-9][0-9]{0,11})\.0")
_TOO_DEEP = f"it is nested more than {limits.ITEM_DEPTH} deep, or an alias contains itself"


def parse_yaml(text: str) -> Any:
    """Parse a YAML text, or raise Unusable."""
    try:
        root = compose(text, limits.ITEM_DEPTH)
    except MaxDepthExceededError:
        raise Unusable(_TOO_DEEP) from None
    except MemoryError:
        raise
    except Exception as error:  # the parser also asserts, and overflows
        raise Unusable(f"it is not valid YAML{_cause(text, error)}") from None
    return root and _Converter().convert(root, 0)


def _cause(text: str, error: Exception) -> str:
    if tabbed := re.search(r"(?m)^ *\t[ \t]*[^\s#]", text):
        return f": line {text.count(chr(10), 0, tabbed.start()) + 1} is indented with a tab"
    if (mark := getattr(error, "problem_mark", None)) is None:
        return ": is it a text file?"
    if "another document" in (getattr(error, "problem", None) or ""):
        return f": a second document starts on line {mark.line + 1}"
    return f" at line {mark.line + 1}: check its indentation, brackets and quotes"


class _Converter:
    """Copies what each alias stands for, and counts the copies."""

    def __init__(self) -> None:
        self._values = 0

    def convert(self, node: Node, depth: int) -> Any:
        self._values += 1
        if self._values > MOST_VALUES:
            raise Unusable(f"its aliases expand to more than {MOST_VALUES:,} values")
        if depth > limits.ITEM_DEPTH:
            raise Unusable(_TOO_DEEP)
        if isinstance(node, MappingNode):
            return self._mapping(node, depth + 1)
        if isinstance(node, SequenceNode):
            return [self.convert(item, depth + 1) for item in node.value]
        return _scalar(node)

    def _mapping(self, node: MappingNode, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value_node in node.value:
            value, line = self.convert(value_node, depth), key.start_mark.line + 1
            if not isinstance(key, ScalarNode):
                raise Unusable(f"the key on line {line} is not text")
            if key.value in own:  # the later one would hide the earlier in silence
                raise Unusable(f"line {line} repeats a key; is a '- ' missing?")
            if key.value != "<<":
                own[key.value] = value
                continue
            for part in value if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise Unusable(f"the << on line {line} must name a mapping")
                merged = part | merged
        return merged | own


def _scalar(node: Any) -> Any:
    """Convert a scalar. Times stay text, since a time with no zone is in the facility's zone."""
    text: str = node.value
    if node.style or str(node.tag).endswith(":str"):
        # An escaped emoji comes in two halves.
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    if str(node.tag).endswith(":null"):
        return None
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FRACTION.fullmatch(text) else _BOOLEANS.get(text.lower(), text)
