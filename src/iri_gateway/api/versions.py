"""Lists the versions of the IRI API that are served."""

from enum import StrEnum
from functools import cached_property


class ApiVersion(StrEnum):
    V1 = "v1"
    V2 = "v2"

    @cached_property
    def prefix(self) -> str:
        return f"/api/{self}"
