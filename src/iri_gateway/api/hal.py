"""Adds HAL's `_links` to an object for IRI v2. They repeat the links that it has already."""

from typing import Any, NamedTuple

CURIES = [{"name": "iri", "href": "https://iri.science/rels/{rel}", "templated": True}]


class Relation(NamedTuple):
    """One entry of `_links`."""

    name: str
    field: str  # the one that it repeats

    @property
    def is_list(self) -> bool:
        return self.field.endswith("_uris")


# By schema, since a facility may send a field of one kind on an object of another.
RELATIONS = {
    "Event": (
        Relation("iri:impacts", "resource_uri"),
        Relation("iri:generated-by", "incident_uri"),
    ),
    "Incident": (
        Relation("iri:may-impact", "resource_uris"),
        Relation("iri:has-event", "event_uris"),
    ),
    "Resource": (
        Relation("iri:located-at", "site_uri"),
        Relation("iri:has-capability", "capability_uris"),
    ),
    "Site": (Relation("iri:has-resource", "resource_uris"),),
    "Facility": (Relation("iri:has-site", "site_uris"),),
}


def add_links(schema: str, fields: dict[str, Any]) -> None:
    """Add `_links` to an object.

    This replaces a facility's own, which rows of format 1 may hold.
    """
    links = fields["_links"] = {"self": {"href": fields["self_uri"]}, "curies": CURIES}
    for name, field in RELATIONS[schema]:
        if to := fields[field]:
            links[name] = [{"href": uri} for uri in to] if isinstance(to, list) else {"href": to}
