"""Collects the metrics of the gateway's two processes."""

import os
from collections.abc import Iterator

from prometheus_client import ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from iri_gateway.config.watch import ConfigFile
from iri_gateway.server.child import PollingProcess

_OF_THE_SERVER_ALONE = ("process_start_time_seconds", "process_max_fds")


class ProcessMetrics(Collector):
    """Reports the usual `process_*` series as sums over both, and how the polling one is doing."""

    def __init__(self, polling: PollingProcess, config: ConfigFile) -> None:
        self._polling, self._config = polling, config
        self._is_replica = config.settings.postgres_url is not None
        self._own = ProcessCollector(registry=None)
        self._child = ProcessCollector(pid=lambda: polling.pid or 0, registry=None)

    def collect(self) -> Iterator[Metric]:
        yield from self._sums()
        role = self._polling.role
        yield CounterMetricFamily(
            "iri_gateway_poller_restarts",
            "How often the polling process has been restarted.",
            self._polling.restarts,
        )
        yield _flag(
            "is_poller", "1 if this replica is the one that polls, else 0.", role.is_polling
        )
        yield _flag(
            "config_last_reload_successful",
            "0 while the configuration file has an error, else 1.",
            self._config.is_valid,
        )
        if self._is_replica:
            yield _flag(
                "postgres_connected", "1 if PostgreSQL can be reached, else 0.", role.is_connected
            )

    def _sums(self) -> Iterator[Metric]:
        added = {family.name: family.samples[0].value for family in self._child.collect()}
        # Those that have ended count too, or the counter would go back.
        ended = os.times().children_user + os.times().children_system
        added["process_cpu_seconds"] = added.get("process_cpu_seconds", 0) + ended
        for family in self._own.collect():
            if family.name not in _OF_THE_SERVER_ALONE:
                (own,) = family.samples
                family.samples = [own._replace(value=own.value + added.get(family.name, 0))]
            yield family


def _flag(name: str, help: str, value: bool) -> Metric:
    return GaugeMetricFamily(f"iri_gateway_{name}", help, value)
