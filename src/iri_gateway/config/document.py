"""Parses YAML text into plain data that remembers its lines.

Every scalar stays text and the settings give it a type, so `id: no` and `id: 007` mean what they
say. A key without a value counts as absent.
"""

import re
from collections.abc import Callable
from typing import Any

from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.reader import ReaderError

from iri_gateway.config.mistakes import KeyPath, Mistake
from iri_gateway.config.variables import lacks_braces
from iri_gateway.config.yaml_syntax import compose

MAX_VALUES = 100_000
MAX_DEPTH = 20
_MAX_TEXT = 10_000_000


class _TooLarge(Exception):
    pass


class Document:
    """A parsed file."""

    def __init__(self, text: str, expand: Callable[[str], str]) -> None:
        self.lines: dict[KeyPath, int] = {(): 1}
        self.mistakes: list[Mistake] = []
        self.unexpanded: set[KeyPath] = set()
        self.unbraced: set[KeyPath] = set()  # values with $NAME where ${NAME} seems meant
        self.data: Any = None  # stays None if the text is not YAML
        self._expand = expand
        self._values = self._text = 0
        try:
            root = compose(text, MAX_DEPTH)
            self.data = (root and self._convert(root, (), 0)) or {}
        except _TooLarge:
            cause = f"its aliases expand too far (the limit is {MAX_VALUES:,} values)"
            self.mistakes.append(Mistake(1, cause))
        except MaxDepthExceededError:
            self.mistakes.append(Mistake(1, f"it is nested more than {MAX_DEPTH} deep"))
        except Exception as error:  # the parser also asserts, and overflows
            self.mistakes += _syntax_mistakes(text, error)

    def _convert(self, node: Node, key: KeyPath, depth: int) -> Any:
        self._values += 1
        if self._values > MAX_VALUES or self._text > _MAX_TEXT or depth > MAX_DEPTH:
            raise _TooLarge
        if isinstance(node, MappingNode):
            return self._mapping(node, key, depth + 1)
        if isinstance(node, SequenceNode):
            for index, item in enumerate(node.value):
                self.lines[*key, index] = _line(item)
            return [self._convert(item, (*key, i), depth + 1) for i, item in enumerate(node.value)]
        if str(node.tag).endswith(":null"):
            return None
        if lacks_braces(node.value):
            self.unbraced.add(key)
        try:
            value = self._expand(node.value)
            value.encode()
        except ValueError as error:
            cause = "is not valid Unicode" if isinstance(error, UnicodeError) else str(error)
            self.mistakes.append(Mistake(_line(node), cause, key))
            self.unexpanded.add(key)
            value = node.value
        self._text += len(value)
        return value

    def _mapping(self, node: MappingNode, key: KeyPath, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        first_lines: dict[str, int] = {}
        for name_node, value_node in node.value:
            name, line = name_node.value, _line(name_node)
            if not isinstance(name_node, ScalarNode):
                self.mistakes.append(Mistake(line, "a key must be text", key))
            elif name == "<<":
                merged = self._merged(value_node, key, depth) | merged
            elif name in first_lines:
                cause = f"repeats the key on line {first_lines[name]}"
                self.mistakes.append(Mistake(line, cause, (*key, name)))
            else:
                first_lines[name] = line
                own[name] = self._convert(value_node, (*key, name), depth)
        self.lines.update({(*key, name): line for name, line in first_lines.items()})
        return {name: value for name, value in (merged | own).items() if value not in (None, "")}

    def _merged(self, node: Node, key: KeyPath, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for part in node.value if isinstance(node, SequenceNode) else [node]:
            if isinstance(part, MappingNode):
                merged = self._convert(part, key, depth) | merged
            else:
                self.mistakes.append(Mistake(_line(part), "<< must name a mapping", key))
        return merged


def _line(node: Node) -> int:
    return int(node.start_mark.line) + 1


def _syntax_mistakes(text: str, error: Exception) -> list[Mistake]:
    """Explain a syntax error.

    It never uses str(error), which quotes a line that may hold a secret.
    """
    lines = text.split("\n")
    if tabbed := [n for n, line in enumerate(lines, 1) if re.match(r" *\t\s*[^\s#]", line)]:
        return [Mistake(n, "indented with a tab; YAML needs spaces") for n in tabbed]
    if isinstance(error, ReaderError):
        line = text.count("\n", 0, error.position) + 1
        return [Mistake(line, "has a control character; is this a text file?")]
    if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
        return [Mistake(1, "not valid YAML")]
    line = min(error.problem_mark.line + 1, len(lines))
    problem = re.sub(r"(alias|handle) .*", r"\1", error.problem or "")
    if "another document" in problem:
        return [Mistake(line, "a second YAML document starts here; the file must be one")]
    if re.search("expected <block end>|mapping values are not allowed", problem):
        problem = "check this line's indentation, and quote any value that contains ': '"
    elif error.context_mark and error.context_mark.line + 1 != line:
        problem += f" ({error.context} on line {error.context_mark.line + 1})"
    if re.search(r"""[{\[].*(?<!["'])\$\{""", lines[line - 1]):
        problem += "; inside braces, put ${...} in quotes"
    return [Mistake(line, f"not valid YAML: {problem}")]
