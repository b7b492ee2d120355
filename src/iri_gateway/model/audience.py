"""Describes who may read which facilities."""

from collections.abc import Collection, Sequence
from typing import NamedTuple


class Audience(NamedTuple):
    """The facilities that are restricted, and the restricted facilities of each reader."""

    restricted: frozenset[str]
    grants: Sequence[Collection[str]]

    def may_depend(self, facility: str, on: str) -> bool:
        """Return whether everyone who may read `facility` may also read the facility `on`.

        A dependency reveals the other facility's status, so it is allowed only then.
        """
        if on not in self.restricted:
            return True
        return facility in self.restricted and all(
            on in own for own in self.grants if facility in own
        )
