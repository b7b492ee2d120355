"""Extends uvicorn's protocol with limits on what one connection can make it hold."""

from email.utils import formatdate
from typing import Any

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from iri_gateway.api.problems import Problem

MAX_HEAD_BYTES = 65_536  # which also keeps a URL within the 65,535 that httptools can parse
_PIECE_BYTES = 1024
_END_OF_HEAD = b"\r\n\r\n"


class BoundedProtocol(HttpToolsProtocol):
    """Bounds the size of a request's head, and takes pipelined requests one at a time.

    The parser does not say where in its input a request ends, so it is fed in pieces that end
    where a head does. A head that still begins within a piece, as after a body, is counted from
    the next one.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._unparsed = bytearray()
        self._room = MAX_HEAD_BYTES  # left for this head, or for these trailers
        self._in_body = False

    def data_received(self, data: bytes) -> None:
        unparsed = self._unparsed
        is_idle = not (unparsed or self._in_body or self._is_answering())
        if is_idle and 0 <= data.find(_END_OF_HEAD, 0, self._room) == len(data) - len(_END_OF_HEAD):
            self._room -= len(data)  # the usual case: just one head
            super().data_received(data)
            return
        unparsed += data
        while unparsed and not self.transport.is_closing():
            if not self._in_body and self._is_answering():
                # The next request waits for this one's answer. Reading on for a while lets us see
                # the client leave.
                if len(unparsed) > MAX_HEAD_BYTES:
                    self.flow.pause_reading()
                return
            if not self._room:
                self._refuse()
                return
            size = min(self._room, _PIECE_BYTES)
            if not self._in_body and (end := unparsed.find(_END_OF_HEAD, 0, size)) >= 0:
                size = end + len(_END_OF_HEAD)
            piece = bytes(unparsed[:size])
            del unparsed[:size]
            self._room -= len(piece)
            super().data_received(piece)

    def on_headers_complete(self) -> None:
        super().on_headers_complete()
        self._room, self._in_body = MAX_HEAD_BYTES, True
        self.headers = []  # or trailers would be added to the request's headers

    def on_body(self, body: bytes) -> None:
        """Take a piece of a request's body.

        Bodies need no limit of ours: uvicorn stops reading one that nobody takes, and drops it once
        it has answered.
        """
        super().on_body(body)
        self._room = MAX_HEAD_BYTES

    def on_message_complete(self) -> None:
        super().on_message_complete()
        self._room, self._in_body = MAX_HEAD_BYTES, False

    def on_response_complete(self) -> None:
        super().on_response_complete()
        if self._unparsed:
            self.data_received(b"")

    def resume_writing(self) -> None:
        super().resume_writing()
        if self._unparsed:
            self.flow.resume_reading()
            self.data_received(b"")

    def _is_answering(self) -> bool:
        """Return whether an answer is being made, or is waiting for the client to read it."""
        return self.flow.write_paused or bool(self.cycle and not self.cycle.response_complete)

    def _refuse(self) -> None:
        if not self._in_body:  # by its trailers, a request may have had its answer
            self.transport.write(_too_large())
        self.transport.close()


def _too_large() -> bytes:
    detail = f"The request line and headers must fit in {MAX_HEAD_BYTES:,} bytes."
    headers = {
        "Date": formatdate(usegmt=True),
        "Connection": "close",
        "Access-Control-Allow-Origin": "*",
    }
    response = Problem(431, detail, headers).response()
    lines = (b"%b: %b\r\n" % header for header in response.raw_headers)
    return b"".join([STATUS_LINE[431], *lines, b"\r\n", response.body])
