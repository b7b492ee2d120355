from iri_gateway.demo.simulators.iri import Dialect, IriServer
from iri_gateway.model.records import ObjectType
from support.simulated import Simulated


class Upstream(Simulated, IriServer):
    """A simulated facility with one site and one resource, `cpu`, and short ways to add more."""

    def __init__(self, id, clock, dialect="python"):
        super().__init__(Dialect(dialect))
        self.place(id, clock)
        self.facility = {"id": f"{id}-record", "name": f"{id.title()} Center"}
        self.site("main")
        self.resource("cpu")

    events = property(lambda self: self.items[ObjectType.EVENT])
    incidents = property(lambda self: self.items[ObjectType.INCIDENT])
    resources = property(lambda self: self.items[ObjectType.RESOURCE])
    sites = property(lambda self: self.items[ObjectType.SITE])

    def site(self, id, **fields):
        return self._put(ObjectType.SITE, id, {"operating_organization": "Lab"} | fields)

    def resource(self, id, site="main", **fields):
        usual = {"resource_type": "compute", "current_status": "up"}
        return self._put(
            ObjectType.RESOURCE, id, usual | {"site_uri": self.to(ObjectType.SITE, site)} | fields
        )

    def incident(self, id, resources=("cpu",), events=(), **fields):
        usual = {
            "status": "down",
            "type": "unplanned",
            "resolution": "unresolved",
            "start": self.clock.iso(),
            "resource_uris": [self.to(ObjectType.RESOURCE, resource) for resource in resources],
            "event_uris": [self.to(ObjectType.EVENT, event) for event in events],
        }
        return self._put(ObjectType.INCIDENT, id, usual | fields)

    def event(self, id, resource="cpu", incident=None, **fields):
        usual = {
            "status": "down",
            "occurred_at": self.clock.iso(),
            "resource_uri": self.to(ObjectType.RESOURCE, resource),
            "incident_uri": self.to(ObjectType.INCIDENT, incident),
        }
        return self._put(ObjectType.EVENT, id, usual | fields)

    def history(self, count, incidents=1):
        """Events of yesterday, all under one stamp, which every dialect can list."""
        stamp = self.clock.iso(days=-1)
        for n in range(incidents):
            ended = {"start": stamp, "end": stamp, "resolution": "completed"}
            self.incident(f"past-{n}", last_modified=stamp, **ended)
        for n in range(count):
            self.event(f"old-{n:05}", incident=f"past-{n % incidents}", last_modified=stamp)

    def to(self, kind, id):
        return id and self.link(f"{kind.path}/{id}")

    def _put(self, kind, id, fields):
        item = {"id": id, "name": f"{kind} {id}", "last_modified": self.clock.iso()} | fields
        self.items[kind][id] = item
        return item
