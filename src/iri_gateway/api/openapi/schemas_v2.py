"""Derives the JSON Schemas of IRI v2 from those of v1."""

from iri_gateway.api.hal import RELATIONS, Relation
from iri_gateway.api.openapi.schemas import SCHEMAS, Schema, array, reference

_LINK = reference("Link")
_ATTRIBUTES = {
    "type": "object",
    "description": "As a v2 facility gives them, if they are an object.",
}
_URN = {
    "type": "string",
    "description": "The facility's own URN, or else urn:doe-iri:resource: and v1's word. A change "
    "of URN alone counts as a change, in both versions and in /changes.",
}


def _linked(schema: Schema, relations: tuple[Relation, ...]) -> Schema:
    related = {relation.name: array(_LINK) if relation.is_list else _LINK for relation in relations}
    links = {
        "type": "object",
        "description": "The object's links again, as HAL has them.",
        "properties": {"self": _LINK, "curies": array(_LINK), **related},
        "required": ["self", "curies"],
    }
    properties = schema["properties"] | {"attributes": _ATTRIBUTES, "_links": links}
    if "resource_type" in properties:
        properties["resource_type"] = _URN
    return schema | {"properties": properties, "required": [*schema["required"], "_links"]}


V2_SCHEMAS: dict[str, Schema] = {
    **{name: _linked(SCHEMAS[name], relations) for name, relations in RELATIONS.items()},
    "Link": {
        "type": "object",
        "description": "A HAL link. Only a curie has a name, and is templated.",
        "properties": {
            "href": {"type": "string"},
            "name": {"type": "string"},
            "templated": {"type": "boolean"},
        },
        "required": ["href"],
    },
    "Problem": SCHEMAS["Problem"],
}
