"""A simulated ACCESS operations API."""

from html import escape
from zlib import crc32

from iri_gateway.demo.simulators.base import Ask, Item, Reply, json_reply, problem
from iri_gateway.demo.simulators.federation import Downtime, FederationServer, Host
from iri_gateway.model.times import format_time


class AccessServer(FederationServer):
    """A site here is an organisation."""

    prefix = "/wh2"
    outage = "Full"

    def route(self, ask: Ask) -> Reply:
        match ask.path:
            case "/cider/v2/access-active/":
                results = list(map(_resource, self.hosts.values()))
            case "/news/v1/affiliation/access-ci.org/all_outages/":
                results = list(map(_outage, self.downtimes))
            case _:
                return problem(404, "Not Found")
        return json_reply({"results": results, "status_code": 200})


def urn(downtime: Downtime) -> str:
    return f"urn:example:news:{downtime.id}"


def _resource(host: Host) -> Item:
    return {
        "info_resourceid": host.id,
        "short_name": host.name,
        "cider_type": host.service,
        "latest_status": "production" if host.in_service else "coming soon",
        "organization_id": crc32(host.site.name.encode()),
        "organization_name": host.site.name,
    }


def _outage(downtime: Downtime) -> Item:
    return {
        "URN": downtime.id and urn(downtime),
        "Subject": downtime.description,
        "Content": f"<p>{escape(downtime.description)}</p>",
        "OutageStart": format_time(downtime.start),
        "OutageEnd": downtime.end and format_time(downtime.end),
        "OutageType": downtime.severity,
        "AffectedResources": [{"ResourceID": id} for id in downtime.hosts],
    }
