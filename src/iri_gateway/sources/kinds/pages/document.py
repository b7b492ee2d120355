"""Gets a status document from a URL or a file, as JSON or YAML, for the kind `json`."""

import pickle
import re
from hashlib import sha256
from typing import Any

from iri_gateway.config.settings import Facility
from iri_gateway.model.encodings import could_be_windows_1252, unicode_encoding
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import SourceError, Unusable
from iri_gateway.sources.http.parsing import parse
from iri_gateway.sources.kinds.pages.files import read_file
from iri_gateway.sources.kinds.pages.page import Page
from iri_gateway.sources.kinds.pages.parts import PartsRequest, parts_of
from iri_gateway.sources.kinds.pages.schema import DOCUMENT_KEYS
from iri_gateway.sources.kinds.pages.values import meant_key, with_plain_keys
from iri_gateway.sources.workers import Worker

_ACCEPT = "application/json, application/yaml;q=0.9, */*;q=0.5"
_WORKER = Worker("iri_gateway.sources.kinds.pages", "read", "simplify the map, or the document")
_HAS_RESOURCES = re.compile(r'(?mi)^resources:|"resources"\s*:\s*\[\s*\{')


async def fetch_document(client: Client, facility: Facility) -> Page:
    """Fetch and parse the document, and any `incidents_url`. Raises SourceError."""
    expressions = facility.map.model_dump(exclude_none=True) if facility.map else {}
    of_second = {}
    if facility.incidents_url and "incidents" in expressions:
        of_second["incidents"] = expressions.pop("incidents")
    body, written = await _content(client, facility)
    name = facility.path.name if facility.path else facility.url.path
    request = _request(body, name, expressions)
    parts = await _parts(client, facility, request)
    if not isinstance(resources := parts.get("resources"), list):
        raise Unusable("it has no list named 'resources'; other JSON needs a map")
    # An `updated` that is there but empty cannot be read, and so counts as too old.
    updated = (parts["updated"] or "") if "updated" in parts else written
    if "updated" not in parts and not facility.map:
        _refuse_misspelling(parts, "updated")
    if facility.incidents_url:
        try:
            response_body = (await client.document(facility.incidents_url, accept=_ACCEPT))[1]
            request = _request(response_body, facility.incidents_url.path, of_second, second=True)
            parts = await _parts(client, facility, request)
            if "incidents" not in parts:
                raise Unusable("it has no list named 'incidents'; other JSON needs a map")
        except SourceError as failure:
            raise Unusable(f"incidents_url: {failure}") from None
    incidents = _incidents_in(parts)
    return Page(
        resources,
        incidents,
        max_age_applies=True,
        updated=updated,
        last_incident_may_be_cut=_may_be_cut(request, incidents),
    )


async def answers_as_document(client: Client) -> bool:
    _, body = await client.document(accept=_ACCEPT)
    return bool(_HAS_RESOURCES.search(_decoded(body)))


async def _content(client: Client, facility: Facility) -> tuple[bytes | bytearray, object]:
    """Return the document's bytes, and when it was written if anything says so."""
    if facility.path:
        with client.waiting():
            content, written = await read_file(facility.path, facility.timeout.total_seconds())
        return content, written
    response, body = await client.document(accept=_ACCEPT)
    return body, response.headers.get("Last-Modified")


def _request(
    body: bytes | bytearray, name: str, expressions: dict[str, str], *, second: bool = False
) -> PartsRequest:
    text = _decoded(body)
    if not (first := text.lstrip()[:1]):
        raise Unusable("it is empty")
    if first == "<":
        raise Unusable("it is an HTML page, not JSON or YAML: a login page, or a wrong url?")
    is_yaml = first not in "{[" or name.lower().endswith((".yaml", ".yml"))
    if is_yaml and len(body) > limits.YAML_BYTES:
        raise Unusable(
            f"it is not JSON, and YAML may have only {limits.YAML_BYTES // limits.MB} MB"
        )
    return PartsRequest(text, is_yaml, expressions, is_of_incidents=second)


def _decoded(body: bytes | bytearray) -> str:
    if len(body) > limits.DOCUMENT_BYTES:
        raise Unusable(f"it is larger than {limits.DOCUMENT_BYTES // limits.MB} MB")
    content = bytes(body)
    try:
        text = content.decode(encoding := unicode_encoding(content[:4]))
    except UnicodeDecodeError:
        # One stray byte in a message must not cost the document everything else.
        is_western = encoding == "utf-8" and could_be_windows_1252(content)
        text = content.decode("cp1252" if is_western else encoding, errors="replace")
    return text.lstrip("\N{BYTE ORDER MARK}")


async def _parts(client: Client, facility: Facility, request: PartsRequest) -> dict[str, Any]:
    """Find a document's parts. A worker process does YAML and JMESPath, which can take any time."""
    if request.is_yaml or request.expressions:
        parts = parse(bytearray(await _answer_of_worker(client, facility, request)))
        if isinstance(parts, str):
            raise Unusable(parts)
    else:
        parts = parts_of(request)
    return dict(client.credentials.scrubbed(parts))


async def _answer_of_worker(client: Client, facility: Facility, request: PartsRequest) -> bytes:
    """Run the worker, unless this document is unchanged since the answer that is kept for it."""
    kept: dict[bool, tuple[bytes, bytes]] = client.memory if isinstance(client.memory, dict) else {}
    client.memory, slot = kept, request.is_of_incidents
    digest = sha256(request.text.encode()).digest()
    if slot not in kept or kept[slot][0] != digest:
        with client.waiting():
            answer = await _WORKER.run(pickle.dumps(request), facility.timeout.total_seconds())
        kept[slot] = digest, answer
    return kept[slot][1]


def _incidents_in(parts: dict[str, Any]) -> list[Any]:
    if "incidents" not in parts:
        _refuse_misspelling(parts, "incidents")
    if not isinstance(incidents := parts.get("incidents"), list | None):
        raise Unusable("its 'incidents' is not a list")
    return incidents or []


def _refuse_misspelling(parts: dict[str, Any], key: str) -> None:
    """Refuse a key that looks misspelt. Ignoring it would hide an outage, or a dead cron job."""
    if any(meant_key(other, DOCUMENT_KEYS) == key for other in parts):
        raise Unusable(f"it has no key '{key}', but one that looks like a misspelling of it")


def _may_be_cut(request: PartsRequest, incidents: list[Any]) -> bool:
    """Return whether a cut could have shortened the last incident, or its list of resources."""
    last_keys = list(with_plain_keys(incidents[-1]))[-1:] if incidents else []
    return request.is_yaml and (not request.text.endswith("\n") or last_keys == ["resources"])
