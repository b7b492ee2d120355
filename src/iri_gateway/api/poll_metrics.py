"""Counts polls. The serving process does so, since it outlasts a polling process."""

from prometheus_client import CollectorRegistry, Counter, Histogram

from iri_gateway.model.polls import Outcome, PollResult


class PollMetrics:
    """Counts the outcomes, bytes and durations of each facility's polls."""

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
        self._tracked: set[str] = set()

    def track(self, facilities: set[str]) -> None:
        """Keep series for exactly these facilities.

        Each starts at zero, so that a rate shows the first failure.
        """
        for facility in facilities - self._tracked:
            for outcome in Outcome:
                self._polls.labels(facility, outcome)
        for facility in self._tracked - facilities:
            for outcome in Outcome:
                self._polls.remove(facility, outcome)
            self._bytes.remove(facility)
            self._duration.remove(facility)
        self._tracked = facilities

    def record(self, poll: PollResult) -> None:
        if poll.facility in self._tracked:
            self._polls.labels(poll.facility, poll.outcome).inc()
            self._bytes.labels(poll.facility).inc(poll.bytes_received)
            self._duration.labels(poll.facility).observe(poll.seconds)
