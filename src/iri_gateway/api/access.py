"""Decides which facilities a request may see. No other module does."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from hmac import compare_digest
from typing import Self

from starlette.requests import Request

from iri_gateway.api.parameters import unknown
from iri_gateway.api.problems import Problem, bad_parameter
from iri_gateway.cache.view import Selection, View
from iri_gateway.config.settings import Settings


@dataclass
class Access:
    """Knows what one request may read, by its token."""

    view: View
    barred: frozenset[str]
    grants: frozenset[str] | None  # None: the request has no reader's token
    has_token: bool = False  # an unknown one may have been a reader's

    @classmethod
    def of(cls, request: Request, view: View, settings: Settings) -> Self:
        """Work out a request's rights.

        One with an unknown token still reads public data, because IRI clients send their tokens
        everywhere.
        """
        scheme, _, token = request.headers.get("Authorization", "").strip().partition(" ")
        has_token = scheme.lower() == "bearer"
        grants = _grants(token.strip(), settings) if has_token else None
        # A restriction in either counts, since the cache follows the configuration a commit behind.
        restricted = settings.restricted | view.restricted
        return cls(view, restricted - (grants or frozenset()), grants, has_token)

    @classmethod
    def public(cls, view: View, settings: Settings) -> Self:
        return cls(view, settings.restricted | view.restricted, None)

    @property
    def reconfigured_at(self) -> datetime:
        """Return when a change of the configuration last altered all of this client's answers."""
        head = self.view.head
        return max(head.moved_at, head.regranted_at) if self.has_token else head.moved_at

    def is_committed(self, settings: Settings) -> bool:
        """Return False while answers show a new `public_url` or readers that no commit
        has dated.
        """
        known = self.view.head.identity
        if known is None or known.public_url != settings.public_url:
            return False
        return not self.has_token or known.readers == (settings.grants, settings.token_marks)

    def cache_control(self, directive: str = "no-cache") -> str:
        return directive if self.grants is None else f"private, {directive}"

    @property
    def everything(self) -> Selection:
        return self.view.all_but(self.barred)

    def select(self, scope: str | None, chosen: tuple[str, ...], named: str | None) -> Selection:
        """Select the facilities that the base URL (`scope`) and `facility=` (`chosen`) mean.

        `named` is any other facility in the path, which the client must also be allowed to read.
        """
        self._require(filter(None, [scope, named, *chosen]))
        if scope and scope not in self.view.visible:
            raise Problem(404, f"No facility has the id '{scope}'.")
        for id in chosen:
            if id not in self.view.visible or (scope and id != scope):
                offered = [scope] if scope else self.everything.ids
                complaint = f"names '{id}', which is not known here"
                raise bad_parameter("facility", unknown(id, offered, complaint, "facilities"))
        ids = {scope} if scope else set(chosen)
        return self.view.only(ids) if ids else self.everything

    def narrow(self, selection: Selection, named: set[str]) -> Selection:
        """Narrow a selection to the facilities that `resource=` and `option=` name."""
        self._require(sorted(named))
        return self.view.only(named.intersection(selection.ids))

    def _require(self, ids: Iterable[str]) -> None:
        for id in ids:
            if id in self.barred and id in self.view.visible:
                if self.grants is None:
                    detail = f"Facility '{id}' is restricted. Send a reader's bearer token."
                    raise Problem(401, detail, {"WWW-Authenticate": "Bearer"})
                raise Problem(403, f"This token may not read facility '{id}'.")


def _grants(token: str, settings: Settings) -> frozenset[str] | None:
    """Return the facilities that a token may read, or None if it is no reader's.

    It compares digests, and with every reader, so that the time taken reveals nothing of a token.
    """
    given = sha256(token.encode()).digest()
    matches = [
        reader.facilities
        for reader in settings.readers
        if compare_digest(given, sha256(reader.token.get_secret_value().encode()).digest())
    ]
    return frozenset().union(*matches) if matches else None
