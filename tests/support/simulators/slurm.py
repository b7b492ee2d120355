"""A simulated slurmrestd, in the shape of v0.0.38 or of the later versions."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from iri_gateway.clock import Clock
from iri_gateway.demo.simulators.base import Ask, Item, Reply, Server, json_reply

_PERSON = "Example Person"
_OLDEST = "v0.0.38"


@dataclass
class Reservation:
    """Nodes that are set aside for a time."""

    start: datetime
    end: datetime
    nodes: list[str]
    flags: list[str]
    fields: Item = field(default_factory=dict)  # sent in place of the usual ones
    floats_since: datetime | None = None  # its times keep the distance that they had then

    def times(self, now: datetime) -> tuple[datetime, datetime]:
        drift = now - self.floats_since if self.floats_since else timedelta()
        return self.start + drift, self.end + drift

    def node_flags(self, now: datetime) -> list[str]:
        """Return its nodes' flags.

        Slurm sets a floating reservation's at once, however far its start.
        """
        if not (self.floats_since or self.start <= now < self.end):
            return []
        return ["MAINTENANCE", "RESERVED"] if "MAINT" in self.flags else ["RESERVED"]


class SlurmServer(Server):
    """A cluster. A reservation stays listed until it is deleted, and does not move on by itself."""

    def __init__(self, clock: Clock, username: str, token: str) -> None:
        self.versions = ["v0.0.42", "v0.0.43", "v0.0.44"]
        self.nodes: dict[str, list[str]] = {}  # each one's state, then its flags
        self.partitions: dict[str, list[str]] = {}
        self.partition_states: dict[str, str] = {}
        self.max_minutes: dict[str, int] = {}  # MaxTime, for the partitions that have one
        self.reservations: dict[str, Reservation] = {}
        self.private_data: set[str] = set()
        self.controller_is_up = True
        self.flags_maintenance = True  # whether reservations show in their nodes' flags
        self.token = token
        self._clock, self._username = clock, username

    def add_partition(
        self, name: str, nodes: Iterable[str], state: Iterable[str] = ("IDLE",)
    ) -> None:
        """Add a partition. `state` is for those of its nodes that are new."""
        self.partitions[name], self.partition_states[name] = list(nodes), "UP"
        for node in self.partitions[name]:
            self.nodes.setdefault(node, list(state))

    def reserve(
        self,
        name: str,
        start: datetime,
        end: datetime,
        nodes: Iterable[str] | None = None,
        flags: Iterable[str] = ("MAINT",),
    ) -> Reservation:
        """Add a reservation, by default of the whole cluster."""
        flags = [*flags, "SPEC_NODES", *(["ALL_NODES"] if nodes is None else [])]
        hosts = list(self.nodes if nodes is None else nodes)
        self.reservations[name] = Reservation(start, end, hosts, flags)
        if "TIME_FLOAT" in flags:
            self.reservations[name].floats_since = self._clock.now()
        return self.reservations[name]

    def route(self, ask: Ask) -> Reply:
        lists = {
            "ping": self._pings,
            "partitions": self._partitions,
            "nodes": self._nodes,
            "reservations": self._reservations,
        }
        if not {"x-slurm-user-name", "x-slurm-user-token"} <= ask.headers.keys():
            return Reply(401, b"Authentication failure")
        match ask.path.split("/"):
            case ["", "slurm", version, name] if version in self.versions and name in lists:
                is_old, key = version == _OLDEST, "pings" if name == "ping" else name
            case _:
                return Reply(404, b"Unable find requested URL.", {"Content-Type": "text/plain"})
        meta: Item = {"slurm": {"cluster": "hpc"}, "client": {"user": _PERSON}}
        answer: Item = {"meta": {} if is_old else meta, "errors": []}
        if failure := self._failure(ask, name):
            status, error = (500, "Unspecified error") if is_old else failure
            return json_reply(answer | {key: [], "errors": [{"error": error}]}, status)
        return json_reply(answer | {key: [] if name in self.private_data else lists[name](is_old)})

    def _failure(self, ask: Ask, name: str) -> tuple[int, str] | None:
        sent = ask.headers["x-slurm-user-name"], ask.headers["x-slurm-user-token"]
        if not self.controller_is_up:
            return 500, "Unable to contact slurm controller (connect failure)"
        if sent != (self._username, self.token):
            return 511, "Protocol authentication error"
        if name == "nodes" and name in self.private_data:
            return 500, "Access/permission denied"
        return None

    def _pings(self, is_old: bool) -> list[Item]:
        return [{"hostname": "controller", "ping" if is_old else "pinged": "UP"}]

    def _partitions(self, is_old: bool) -> list[Item]:
        listed = []
        for name, nodes in self.partitions.items():
            state, hosts = self.partition_states[name], ",".join(nodes)
            minutes = self.max_minutes.get(name)
            old: Item = {
                "state": state,
                "nodes": hosts,
                "allowed_accounts": _PERSON,
                "max_time_limit": -1 if minutes is None else minutes,
            }
            time = {"set": minutes is not None, "infinite": minutes is None, "number": minutes or 0}
            new: Item = {
                "maximums": {"time": time},
                "partition": {"state": [state]},
                "nodes": {"configured": hosts, "total": len(nodes)},
                "accounts": {"allowed": _PERSON},
            }
            listed.append({"name": name} | (old if is_old else new))
        return listed

    def _nodes(self, is_old: bool) -> list[Item]:
        now, listed = self._clock.now(), []
        flagged: dict[str, set[str]] = {}
        for reservation in self.reservations.values() if self.flags_maintenance else ():
            for node in reservation.nodes:
                flagged.setdefault(node, set()).update(reservation.node_flags(now))
        for name, (state, *flags) in self.nodes.items():
            is_hidden_cloud = is_old and "cloud" not in self.private_data and "CLOUD" in flags
            if state == "FUTURE" or (is_hidden_cloud and "POWERED_DOWN" in flags):
                continue
            flags += sorted(flagged.get(name, ()))
            old: Item = {"state": state.lower(), "state_flags": flags}
            private = {"address": "192.0.2.1", "reason": _PERSON, "reason_set_by_user": _PERSON}
            listed.append(
                {"name": name} | private | (old if is_old else {"state": [state, *flags]})
            )
        return listed

    def _reservations(self, is_old: bool) -> list[Item]:
        def time(moment: datetime) -> object:
            seconds = int(moment.timestamp())
            return seconds if is_old else {"set": True, "infinite": False, "number": seconds}

        now = self._clock.now()
        return [
            {
                "name": name,
                "flags": reservation.flags,
                "start_time": time(reservation.times(now)[0]),
                "end_time": time(reservation.times(now)[1]),
                "node_list": ",".join(reservation.nodes),
                "partition": "",
                **dict.fromkeys(("users", "accounts", "groups"), _PERSON),
            }
            | reservation.fields
            for name, reservation in self.reservations.items()
        ]
