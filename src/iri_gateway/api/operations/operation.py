"""Defines what the router and the OpenAPI document know of one route."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cached_property

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.parameters import (
    Parameter,
)
from iri_gateway.api.versions import ApiVersion
from iri_gateway.model.records import ObjectType

Handler = Callable[[Call], Awaitable[Answer]]


@dataclass(frozen=True, eq=False)
class Operation:
    """One route: its handler, its parameters, and what its answer depends on."""

    path: str
    id: str
    summary: str
    handler: Handler | None  # None: the stream
    parameters: tuple[Parameter, ...]
    schema: str
    is_list: bool
    # The types whose changes can alter the answer. With none, it shows the facilities' states.
    reads: tuple[ObjectType, ...]
    by_the_clock: bool = False  # then no commit's version says that its answer still holds
    tagged_by_body: bool = False  # it goes by the clock, but seldom changes: its body gives an ETag
    media_type: str = "application/json"
    version: ApiVersion = ApiVersion.V1

    @cached_property
    def known(self) -> dict[str, Parameter]:
        return {parameter.name: parameter for parameter in self.parameters}
