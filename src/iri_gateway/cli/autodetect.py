"""Finds the kind and url that an admin meant, for a facility that cannot be read."""

from iri_gateway.clock import Clock
from iri_gateway.config.settings import Facility
from iri_gateway.model.kinds import KINDS
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Refused, Unreachable, Unusable
from iri_gateway.sources.kinds.registry import SOURCES


async def advise(facility: Facility, clock: Clock) -> str | None:
    """Look around the same origin for the API that the admin meant, and return advice.

    Return None if neither the kind nor the url seems to be the trouble.
    """
    if facility.path or facility.map:  # no known API is meant
        return None
    kinds = sorted(SOURCES, key=lambda kind: kind != facility.kind)
    for number, guess in enumerate(guess for kind in kinds for guess in _guesses(facility, kind)):
        try:
            found = await _answers_as_its_kind(guess, clock)
        except Unreachable:
            return None
        except Refused as refusal:
            if refusal.retry_after is not None or (
                number == 0 and refusal.status not in (400, 404, 422)
            ):
                return None
        except Unusable:
            continue
        else:
            if found and number == 0:
                return None
            if found and guess.secret_path:
                return f"Found a calendar at this address. Try 'kind: {guess.kind}'."
            if found:
                return (
                    f"Found {guess.kind} at {guess.address}. "
                    f"Try 'kind: {guess.kind}' and 'url: {guess.address}'."
                )
    usual = facility.source_kind.url_advice or f"ends in {facility.source_kind.default_path}"
    return f"Found no known API at or near this address. For kind {facility.kind}, the url {usual}."


def _guesses(facility: Facility, kind: str) -> list[Facility]:
    """Return the URLs to try, in order.

    They are the configured path, then the paths above it, and then the kind's usual paths.
    """
    if KINDS[kind].is_calendar or KINDS[kind].is_document:
        return [facility.model_copy(update={"kind": kind})]
    parts = (facility.address + facility.secret_path.rstrip("/")).split("/")[3:]
    above = ["/".join(["", *parts[:end]]) for end in range(len(parts), -1, -1)]
    usual = [KINDS[kind].default_path, *KINDS[kind].other_paths]
    paths = [*above, *(base + path for base in ("", above[0]) for path in usual)]
    query = facility.url.query and b"?" + facility.url.query
    urls = (facility.url.copy_with(raw_path=(path or "/").encode() + query) for path in paths)
    guesses = (facility.model_copy(update={"kind": kind, "url": url}) for url in urls)
    return list({guess.address: guess for guess in guesses}.values())


async def _answers_as_its_kind(guess: Facility, clock: Clock) -> bool:
    async with Client(guess, clock) as client:
        return await SOURCES[guess.kind].answers_as_it(client)
