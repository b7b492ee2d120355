# Jülich Supercomputing Centre.
# The address comes from the centre's documentation or from a client, and has not been tried.

name: Jülich Supercomputing Centre

facilities:
  # The map follows a client's code, since no answer has been seen. That `down` begins at a health
  # of 40 is a guess. An incident of another type is left out if it is only an annotation, with a
  # severity of 10 at most, and otherwise makes its services unknown.
  - id: jsc
    name: Jülich Supercomputing Centre
    kind: json
    url: https://status.jsc.fz-juelich.de/api/services/
    incidents_url: https://status.jsc.fz-juelich.de/api/incidents
    timezone: Europe/Berlin
    map:
      resources: "[].{id: id, name: name, status: health}"
      incidents: >-
        [?contains(['MAINT', 'FAIL', 'DEG'], incident_type) || !contains(`[0, 10]`, incident_severity)].{
          id: id, name: short_description, description: description, resources: affected_services,
          type: (incident_type == 'MAINT' && 'planned') || 'unplanned', status: incident_type || 'unknown',
          start: start_time, end: end_time, resolved: resolved
        }
    status_map:
      {"0": up, "10": up, "20": degraded, "30": degraded, "40": down, "50": down,
       maint: down, fail: down, deg: degraded}
