"""Calls all nine operations of amsc-iri-v2 at each base URL given. It runs in .venv-conformance."""

import sys
from datetime import UTC, datetime
from urllib.parse import urlsplit

from amsc_iri_v2 import ApiClient, Configuration, FacilityApi, StatusApi

LONG_AGO = datetime(1970, 1, 2, tzinfo=UTC)


def drive(base):
    """Returns the names of the operations that passed."""
    assert urlsplit(base).hostname == "127.0.0.1", "only a gateway on loopback is to be asked"
    client = ApiClient(Configuration(host=base))
    facility, status, passed = FacilityApi(client), StatusApi(client), set()

    def call(operation, *arguments, **filters):
        answer = operation(*arguments, **filters, _request_timeout=60)
        assert answer, f"{operation.__name__} found nothing with {filters}"
        for each in answer if isinstance(answer, list) else [answer]:
            assert each.links["self"]["href"] == each.self_uri
            assert each.self_uri.startswith(f"{base}/api/v2/")
        passed.add(operation.__name__)
        return answer

    def listed(get_all, get_one):
        found = call(get_all, limit=1000, modified_since=LONG_AGO)
        assert call(get_one, found[0].id) == found[0]
        return found

    record = call(facility.get_facility)
    sites = listed(facility.get_sites, facility.get_site)
    assert record.site_uris == [site.self_uri for site in sites]
    resources = listed(status.get_resources, status.get_resource)
    for urn in {resource.resource_type for resource in resources}:
        of_type = call(status.get_resources, resource_type=urn, limit=1000)
        assert all(each in of_type for each in resources if each.resource_type == urn)
    incident = listed(status.get_incidents, status.get_incident)[0]
    call(status.get_incidents, status=incident.status, type=incident.type, to=incident.start)
    event = listed(status.get_events_by_incident, status.get_event_by_incident)[0]
    resource_id = event.links["iri:impacts"]["href"].rpartition("/")[2]
    call(status.get_events_by_incident, resource_id=resource_id, time=event.occurred_at)
    return passed


if __name__ == "__main__":
    for base in sys.argv[1:]:
        print(f"{base}: {len(drive(base))} operations")
