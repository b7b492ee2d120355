"""Derives the gateway's ids. They depend on nothing stored, so all gateways give the same."""

from hashlib import sha1
from uuid import NAMESPACE_URL

_PREFIX = NAMESPACE_URL.bytes + b"iri-gateway:"
_WITH_VARIANT = dict(zip("0123456789abcdef", "89ab" * 4, strict=True))


def gateway_id(facility: str, kind: str, source_id: str) -> str:
    """Return an object's id, a UUIDv5. `uuid.uuid5` gives the same, but is three times slower."""
    name = f"{facility}:{kind}:{source_id}".encode()
    d = sha1(_PREFIX + name, usedforsecurity=False).hexdigest()
    return f"{d[:8]}-{d[8:12]}-5{d[13:16]}-{_WITH_VARIANT[d[16]]}{d[17:20]}-{d[20:32]}"
