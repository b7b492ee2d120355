"""Internal: formats log lines, plain for people or JSON for machines. A record is one line."""

import asyncio
import logging
import sys
from dataclasses import dataclass
from datetime import UTC, datetime

import orjson

# They log whole URLs and headers, credentials included.
_SILENCED = ("httpx", "httpcore")


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        facility = f"{record.facility}: " if hasattr(record, "facility") else ""
        message = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in record.getMessage())
        line = f"{_time(record)} {record.levelname:<7} {facility}{message}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "facility": getattr(record, "facility", None),
            "message": record.getMessage().encode(errors="replace").decode(),
            "exception": record.exc_info and self.formatException(record.exc_info),
        }
        return orjson.dumps({k: v for k, v in fields.items() if v is not None}).decode()


FORMATS = {"plain": _Plain, "json": _Json}


def _time(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _is_not_our_own_doing(record: logging.LogRecord) -> bool:
    """Filter out the reports of requests that our shutdown cut short, and of streams we dropped."""
    cancelled = record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError)
    return not (cancelled or "without completing response" in record.getMessage())


@dataclass(frozen=True)
class LogOptions:
    """How to log. The polling process gets the same."""

    format: str
    level: str


def configure_logging(options: LogOptions) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(FORMATS[options.format]())
    logging.basicConfig(level=options.level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("uvicorn.error").setLevel(logging.WARNING)
    logging.getLogger("uvicorn.error").addFilter(_is_not_our_own_doing)
    for name in _SILENCED:
        logging.getLogger(name).setLevel(logging.CRITICAL)
