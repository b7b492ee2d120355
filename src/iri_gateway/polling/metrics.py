"""What polling costs, and how it ends, per facility."""

from enum import StrEnum

from prometheus_client import CollectorRegistry, Counter, Histogram


class Outcome(StrEnum):
    CHANGED = "changed"
    NOT_MODIFIED = "not_modified"
    FAILED = "failed"


class PollMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self._polls = Counter(
            "iri_gateway_polls", "Polls, by outcome.", ["facility", "outcome"], registry=registry
        )
        self._bytes = Counter(
            "iri_gateway_poll_bytes",
            "Body bytes received, before decompression.",
            ["facility"],
            registry=registry,
        )
        self._duration = Histogram(
            "iri_gateway_poll_duration_seconds",
            "Time that one poll spent reading.",
            ["facility"],
            buckets=(0.05, 0.25, 1, 5, 15, 60),
            registry=registry,
        )

    def add(self, facility: str) -> None:
        """Start at zero, so that a rate shows the first failure."""
        for outcome in Outcome:
            self._polls.labels(facility, outcome)

    def record(self, facility: str, outcome: Outcome, seconds: float, received: int) -> None:
        self._polls.labels(facility, outcome).inc()
        self._bytes.labels(facility).inc(received)
        self._duration.labels(facility).observe(seconds)

    def remove(self, facility: str) -> None:
        for outcome in Outcome:
            self._polls.remove(facility, outcome)
        self._bytes.remove(facility)
        self._duration.remove(facility)
