"""Reads a list's cursor, and writes its paging headers. `of` names what is listed."""

from iri_gateway.api.call import Call
from iri_gateway.api.cursors import bad_cursor, decode_cursor, encode_cursor
from iri_gateway.cache.reading.pages import Position


def position_asked(call: Call, of: str) -> Position | None:
    if "cursor" not in call.query:
        return None
    values = decode_cursor(call.query["cursor"])
    if values[:1] != [_order(call, of)] or len(values) != len(call.query.get("sort", ())) + 2:
        raise bad_cursor()
    return tuple(values[1:])


def paging_headers(call: Call, of: str, total: int, next: Position | None) -> dict[str, str]:
    headers = {"X-Total-Count": str(total)}
    if next:
        kept = [(name, text) for name, text in call.pairs if name not in ("cursor", "offset")]
        link = call.url([*kept, ("cursor", encode_cursor([_order(call, of), *next]))])
        headers["Link"] = f'<{link}>; rel="next"'
    return headers


def _order(call: Call, of: str) -> str:
    return f"{of}:{','.join(['-' * down + name for name, down in call.query.get('sort', ())])}"
