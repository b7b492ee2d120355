"""Decides which unknown parameters are ignored, where any other would be refused."""

from difflib import get_close_matches

from iri_gateway.api.operations import OPERATIONS, Operation

# Pages, trackers and feed readers add parameters of their own to the URLs of these.
_EMBEDDED = "image/svg+xml", "application/atom+xml", "text/calendar"
_MOST_IGNORED = 20  # since each takes a while to compare
_LIKE_A_TYPO = 0.75  # as 'form' is like 'from', and 'utm_source' is not like 'resource'
_EVERY_PARAMETER = {name for operation in OPERATIONS for name in operation.known}


def without_ignored(operation: Operation, pairs: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Return the parameters that are to be read or refused."""
    ignored = {"_"}
    if operation.media_type in _EMBEDDED:
        unknown = list({name for name, _ in pairs} - operation.known.keys())[:_MOST_IGNORED]
        ignored.update(name for name in unknown if not _looks_like_ours(name))
    return [(name, text) for name, text in pairs if name not in ignored]


def _looks_like_ours(name: str) -> bool:
    """Return whether a name is a parameter of any route, or a misspelling of one."""
    return bool(get_close_matches(name.lower()[:100], _EVERY_PARAMETER, 1, _LIKE_A_TYPO))
