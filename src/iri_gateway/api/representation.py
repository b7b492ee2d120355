"""A finished answer, ready to be sent any number of times."""

import gzip
import re
from dataclasses import dataclass
from hashlib import blake2b
from typing import Self

from starlette.responses import Response

from iri_gateway import __version__
from iri_gateway.api.call import Answer, Call
from iri_gateway.api.operations import Operation
from iri_gateway.cache.view import Version
from iri_gateway.model.times import EPOCH, format_http_date

_WORTH_COMPRESSING = 500
_GZIP = re.compile(r"(?:^|,)\s*gzip\s*(?:;\s*q=(?!0(?:\.0*)?\s*(?:,|$))[0-9.]+\s*)?(?:,|$)", re.I)


def accepts_gzip(accept_encoding: str) -> bool:
    return bool(_GZIP.search(accept_encoding))


@dataclass
class Representation:
    body: bytes
    version: Version
    validators: dict[str, str]  # the headers that a 304 repeats
    headers: dict[str, str]
    media_type: str

    @classmethod
    def of(
        cls,
        call: Call,
        operation: Operation,
        answer: Answer,
        *,
        public_url: str | None,
        compress: bool,
    ) -> Self:
        identity = __version__, answer.version.tag, public_url, call.path, call.pairs
        tag = blake2b(repr(identity).encode(), digest_size=12).hexdigest()
        changed_at = max(answer.version.changed_at, call.access.reconfigured_at)
        newest = max(answer.version.newest, call.access.reconfigured_at)
        # No commit will tell of its end, so give a date that makes the client fetch it again.
        if call.selection.differs_between_replicas(operation.reads):
            changed_at = EPOCH
        validators = {
            "ETag": f'W/"{tag}"',  # weak, because the gzipped form has the same one
            "Last-Modified": format_http_date(changed_at),
            "Content-Location": call.url(call.pairs),
            "Cache-Control": call.access.cache_control(),
            "Vary": "Accept-Encoding, Authorization",
        }
        if operation.by_the_clock:
            del validators["ETag"], validators["Last-Modified"]
            validators["Cache-Control"] = call.access.cache_control("no-store")
        if call.selection.stale:
            validators["X-Stale-Facilities"] = ",".join(call.selection.stale)
        call.db.take_on(len(answer.body))
        body, headers = call.finished(answer.body), validators | answer.headers
        if compress and len(body) >= _WORTH_COMPRESSING:
            body, headers["Content-Encoding"] = gzip.compress(body, 1, mtime=0), "gzip"
        return cls(
            body,
            Version(tag, changed_at, newest),
            validators,
            headers,
            operation.media_type,
        )

    def size(self) -> int:
        """With its key in the response cache, which repeats the URL."""
        return len(self.body) + 2 * sum(map(len, self.headers.values())) + 2000

    def whole(self) -> Response:
        return Response(self.body, 200, self.headers, self.media_type)

    def not_modified(self) -> Response:
        return Response(None, 304, self.validators)
