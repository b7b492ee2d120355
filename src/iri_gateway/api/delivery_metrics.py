"""Counts notifications. The serving process does so, since it outlasts a polling process."""

from prometheus_client import CollectorRegistry, Counter, Gauge

from iri_gateway.model.deliveries import Delivery

_OUTCOMES = {True: "sent", False: "failed"}


class DeliveryMetrics:
    """Counts each receiver's messages, and shows whether it accepts them."""

    def __init__(self, registry: CollectorRegistry) -> None:
        self._attempts = Counter(
            "iri_gateway_notifications",
            "Attempts to send a message, by outcome.",
            ["receiver", "outcome"],
            registry=registry,
        )
        self._failing = Gauge(
            "iri_gateway_receiver_failing",
            "1 if the last attempt to send it a message failed.",
            ["receiver"],
            registry=registry,
        )
        self._last_success = Gauge(
            "iri_gateway_receiver_last_success_timestamp_seconds",
            "When it last took a message from this gateway, or 0.",
            ["receiver"],
            registry=registry,
        )
        self._tracked: set[str] = set()

    def track(self, receivers: set[str]) -> None:
        """Keep series for exactly these receivers.

        Each starts at zero, so that a rate shows the first failure.
        """
        for receiver in receivers - self._tracked:
            for outcome in _OUTCOMES.values():
                self._attempts.labels(receiver, outcome)
            self._failing.labels(receiver)
            self._last_success.labels(receiver)
        for receiver in self._tracked - receivers:
            for outcome in _OUTCOMES.values():
                self._attempts.remove(receiver, outcome)
            self._failing.remove(receiver)
            self._last_success.remove(receiver)
        self._tracked = receivers

    def record(self, delivery: Delivery) -> None:
        if delivery.receiver in self._tracked:
            self._attempts.labels(delivery.receiver, _OUTCOMES[delivery.is_sent]).inc()
            self._failing.labels(delivery.receiver).set(not delivery.is_sent)
            if delivery.is_sent:
                self._last_success.labels(delivery.receiver).set_to_current_time()
