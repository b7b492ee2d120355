"""Asks slurmrestd for its lists, in a version that it serves, and explains its refusals."""

from base64 import urlsafe_b64decode
from collections.abc import Collection
from datetime import datetime
from typing import Any

import orjson

from iri_gateway.config.credentials import SlurmAuth
from iri_gateway.config.settings import Facility
from iri_gateway.model.times import format_time
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Refused, SourceError, TimedOut, Unusable
from iri_gateway.sources.http.parsing import parse_keeping
from iri_gateway.sources.kinds.slurm.fields import read_time
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.items import Item

# The versions that we know come first, newest first. Later ones are read by their shape, and the
# nearest is the likeliest to have kept it. Slurm adds two a year.
VERSIONS = tuple(f"v0.0.{number}" for number in (44, 43, 42, 41, 40, 38, *range(45, 61)))
_WITHOUT_STATES = "v0.0.39"  # it does not say whether a partition is up
_WITHOUT_CLOUD_NODES = "v0.0.38"

_ERROR_FIELDS = ("errors", "description", "error")


async def answers_as_slurm(client: Client) -> bool:
    found = await _first_served(client, "ping", (*VERSIONS, _WITHOUT_STATES))
    return found is not None and "pings" in items.read_object(found[1])


class Slurmrestd:
    """Makes one poll's requests. Each method may raise SourceError."""

    def __init__(self, client: Client, version: str | None) -> None:
        self._client = client
        self.version = version
        self.cluster: str | None = None  # which v0.0.38 does not name

    @property
    def may_omit_cloud_nodes(self) -> bool:
        """Return whether /nodes may omit powered-down cloud nodes.

        Slurm 22.05 leaves them out, whether or not they work.
        """
        return self.version == _WITHOUT_CLOUD_NODES

    async def partitions(self) -> list[Any]:
        """List the partitions.

        Call it first, because it also finds the API version, which an upgrade of Slurm may have
        retired.
        """
        versions = sorted(VERSIONS, key=lambda version: version != self.version)
        found = await _first_served(self._client, "partitions", [*versions, _WITHOUT_STATES])
        if found is None:
            raise Unusable(
                f"HTTP 404 for each of /slurm/{min(VERSIONS)} to /slurm/{max(VERSIONS)}: "
                "is the url slurmrestd's root?"
            )
        if found[0] == _WITHOUT_STATES:
            raise Unusable(
                f"slurmrestd serves only {_WITHOUT_STATES}, which does not give a partition's "
                "state: have it also load v0.0.38, or v0.0.40 or later"
            )
        self.version, answer = found
        meta = items.read_object(items.read_object(answer).get("meta"))
        self.cluster = items.read_id(items.read_object(meta.get("slurm")).get("cluster"))
        return self._list_in(answer, "partitions")

    async def reservations(self) -> list[Any]:
        return self._list_in(await self._client.get(self.path("reservations")), "reservations")

    async def nodes(self, fields: Collection[str]) -> list[Any]:
        """List the nodes with only these fields, since the others would take ten times
        the memory.
        """
        body = await self._client.download(self.path("nodes"), accept="application/json")
        return self._list_in(parse_keeping(body, {"nodes", *fields, *_ERROR_FIELDS}), "nodes")

    def path(self, name: str) -> str:
        return f"/slurm/{self.version}/{name}"

    def _list_in(self, answer: object, name: str) -> list[Any]:
        """Return the named list, or raise Refused.

        A failure may come as HTTP 200, with `errors` beside an empty list.
        """
        if errors := items.read_object(answer).get("errors"):
            first: Item = next(iter(items.read_objects(errors)), {})
            text = items.read_text(first.get("description")) or items.read_text(first.get("error"))
            detail = self._client.credentials.quote(text or "no reason given")
            raise Refused(f"slurmrestd reports an error ({detail})", 200, detail, None)
        return items.list_in(answer, name)


async def _first_served(
    client: Client, name: str, versions: Collection[str]
) -> tuple[str, Any] | None:
    """Return the first version that does not answer 404, with its answer."""
    for version in versions:
        try:
            return version, await client.get(f"/slurm/{version}/{name}")
        except Refused as refusal:
            if refusal.status != 404:
                raise
    return None


def likely_cause(failure: SourceError, part: str, facility: Facility, now: datetime) -> str | None:
    """Guess why a request failed, as a hint for the admin.

    Older versions of Slurm say "Unspecified error" for a bad token and a dead controller alike.
    """
    status = failure.status if isinstance(failure, Refused) else None
    if status in (200, 401, 500, 511) and (expiry := _expiry(facility)) and expiry <= now:
        return f"the token expired at {format_time(expiry)}, and 'scontrol token' makes a new one"
    if isinstance(failure, TimedOut):
        slow = "a large cluster needs a longer timeout"
        return slow if part == "nodes" else "slurmctld may be down"
    if status not in (200, 500):
        return None
    if part == "nodes":  # the same token has just read the partitions
        return "with PrivateData=nodes, the token's user must be an operator"
    return f"slurmctld is down, or refuses the token, or has PrivateData={part}"


def _expiry(facility: Facility) -> datetime | None:
    """Return when the facility's token expires. It is a JWT, whose middle part has the time."""
    if not isinstance(facility.auth, SlurmAuth):
        return None
    try:
        _, claims, _ = facility.auth.token.get_secret_value().split(".")
        return read_time(orjson.loads(urlsafe_b64decode(f"{claims}=="))["exp"])
    except (ValueError, LookupError, TypeError):
        return None
