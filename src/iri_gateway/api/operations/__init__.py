"""Defines the route table, from which the router and each openapi.json are made."""

from iri_gateway.api.operations.extensions import EXTENSIONS
from iri_gateway.api.operations.iri import IRI_OPERATIONS, V2_OPERATIONS
from iri_gateway.api.operations.operation import Operation
from iri_gateway.api.versions import ApiVersion

__all__ = ["BASES", "OPERATIONS", "OPERATIONS_OF", "Operation"]

BASES = "", "/facilities/{facility}"  # every version is served below each
OPERATIONS = (*IRI_OPERATIONS, *EXTENSIONS)
OPERATIONS_OF = {ApiVersion.V1: OPERATIONS, ApiVersion.V2: V2_OPERATIONS}
