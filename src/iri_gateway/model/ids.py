"""The gateway's ids. They depend on nothing stored, so every gateway gives the same ones."""

from uuid import NAMESPACE_URL, uuid5


def gateway_id(facility: str, kind: str, source_id: str) -> str:
    return str(uuid5(NAMESPACE_URL, f"iri-gateway:{facility}:{kind}:{source_id}"))
