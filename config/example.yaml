# Every key of iri-gateway's configuration; docs/configuration.md explains each.
# Only `facilities`, with an `id` and a `url` for each, is required.
#
# Any value may hold ${VAR}, ${VAR:-default} or ${file:PATH}. The secrets below have defaults
# only so that this file passes `iri-gateway check`: leave them off, and an unset one is an error.

name: Example facilities                  # the gateway's own name, at /api/v1/facility
public_url: https://status.example.org    # may have a path; default: taken from each request
embed_origins: [https://portal.example.org]  # who may frame the dashboard; default: nobody else
trusted_proxies: [127.0.0.1, "::1"]       # whose X-Forwarded-* count without public_url; default: none
cache_file: iri-gateway.db                # relative paths start at this file's folder
incidents_file: incidents.yaml            # the outages that `iri-gateway incident` opens; default: none
postgres_url: ${DATABASE_URL:-}           # only for several replicas
modified_since_status: 304                # or 200, for clients that raise on a 304

defaults:                                 # a facility may override each
  interval: 30s                           # 1s at least
  timeout: 10s                            # one whole request, body included
  stale_after: 5m                         # default: the larger of 5m and 3 intervals
  full_scan_interval: 15m                 # full scans show removals and silent edits
  retention: 90d                          # counted from when the facility stops listing an object

facilities:
  - id: north                             # a slug; part of every id, so choose it once
    url: https://api.north.example.org    # a bare host means /api/v1

  - id: south
    name: South Computing Center          # default: the name that the facility gives itself
    kind: iri                             # the default; the other kinds are below
    url: https://api.south.example.org/api/v2
    enabled: true                         # false hides it, and keeps its history
    interval: 1m
    timezone: America/Chicago             # for timestamps that name no zone; default UTC
    status_map:                           # the facility's own words for a status
      maintenance: down
      impaired: degraded
    depends_on:                           # what a resource, a group or "*" cannot work without
      "*": [north/scratch]
    proxy: http://proxy.example.org:3128  # default: HTTPS_PROXY, HTTP_PROXY and NO_PROXY
    user_agent: Mozilla/5.0 (compatible; iri-gateway)
    # tls:                                # these files must exist
    #   ca_file: south-ca.pem             # trusted in place of the system's authorities
    #   cert_file: gateway.pem            # a client certificate
    #   key_file: gateway.key
    calendar: https://calendar.example.org/south.ics  # its maintenance, in iCalendar; a secret
    maintenance:                          # what it announces nowhere
      - name: Preventive maintenance
        resources: [Cluster]              # names or groups; default: all
        start: 2027-01-11 08:00           # in the facility's timezone
        duration: 8h
        repeat: FREQ=WEEKLY;INTERVAL=2    # an RRULE; default: once
      - name: Cooling work
        start: 2027-02-01 06:00
        end: 2027-02-03 18:00             # in place of duration
        status: degraded                  # default: down

  - id: east
    url: https://api.east.example.org/api/v1
    access: public                        # or restricted; must be stated with credentials
    auth:
      type: bearer
      token: ${EAST_TOKEN:-unset}

  - id: west
    url: https://api.west.example.org/api/v1
    access: public
    auth:
      type: basic
      username: gateway
      password: ${WEST_PASSWORD:-unset}

  - id: central
    url: https://api.central.example.org/api/v1
    access: public
    auth:
      type: header
      name: X-Api-Key
      value: ${CENTRAL_KEY:-unset}

  - id: grid
    kind: osg                             # or gocdb, or access
    url: https://topology.example.org
    sites: [North-T2, South-T3]           # default: all

  - id: cluster
    kind: slurm                           # its url is slurmrestd's root
    url: https://slurmrestd.example.org:6820
    access: public
    auth: {type: slurm, username: nobody, token: "${SLURM_JWT:-unset}"}
    degraded_at: 0.1                      # the share of a partition's nodes that are unusable

  - id: campus
    kind: ical                            # a centre that has only a calendar
    url: https://calendar.example.org/maintenance.ics
    resources: [Cluster, Storage]         # default: one, named as the facility

  - id: cloud
    kind: statuspage
    url: https://status.cloud.example.org # the page's own address
    include: [API, "Storage*"]            # shell patterns for names, groups or source ids; default: all
    exclude: [Storage Archive]            # wins over include
    rename: {API: Cloud API}              # both names then work
    ignore_incidents: [x7k2m9]            # source ids

  - id: storage
    kind: json                            # a status document, or any JSON with a map
    url: https://storage.example.org/systems.json
    incidents_url: https://storage.example.org/outages.json  # default: the same document
    map:                                  # JMESPath; each key is optional
      updated: checked_at
      resources: "systems[].{name: host, status: state}"
      incidents: "outages || `[]`"
    max_age: 15m                          # an older status is unknown; or never

  - id: workshop
    kind: json
    path: maintenance.yaml                # a local file, in place of url
    declared_only: true                   # it is kept by hand, so statuses and ages are ignored

  - id: lab
    kind: stashboard
    url: https://status.lab.example.org/api/v1

  - id: audit
    kind: hermes
    url: https://hermes.example.org/v1
    access: restricted                    # must be stated for hermes, astra and onapi
    auth:
      type: keystone
      url: https://keystone.example.org/v3
      credential_id: ${HERMES_CREDENTIAL_ID:-unset}
      secret: ${HERMES_SECRET:-unset}

  - id: backups
    kind: astra
    url: https://astra.example.org/accounts/my-account/core/v1
    access: restricted
    auth: {type: bearer, token: "${ASTRA_TOKEN:-unset}"}

  - id: fibre
    kind: onapi
    url: https://operator.example.org/onapi/2.4
    access: restricted
    auth: {type: basic, username: gateway, password: "${ONAPI_PASSWORD:-unset}"}

# Who may read restricted facilities, by sending the token as Authorization: Bearer.
# Until one lists them, `check` warns of the three above.
# Never give this one a default: whoever read this file could use it.
# readers:
#   - token: ${OPS_TOKEN}
#     facilities: [audit, backups, fibre]

# Who is told of changes; docs/notifications.md has more.
# notify:
#   - id: chat
#     to: ${SLACK_URL}                    # an Apprise URL, for chat or e-mail; needs the notify extra
#     watch: [north, south/cluster]       # default: every public facility
#   - id: pipeline
#     webhook: https://ci.example.org/hooks/iri
#     secret: ${HOOK_SECRET}              # whsec_ and 24 to 64 bytes in base64
#     topics: [status, maintenance, facility]
#     settle: 1m                          # how long a change must last; may be 0
#     remind: [1d]                        # before a maintenance
