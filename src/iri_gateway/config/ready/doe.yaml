# The DOE facilities known to publish the IRI status API. docs/facilities.md has the names to ask for.
# These notes come from the facilities' source code and validation logs, not from the live hosts.
#
# None sets `timezone`: it applies to timestamps that name no zone, and none is known to send those
# in local time.

name: DOE facilities

facilities:
  # Announces nothing ahead, so a yes for the coming hours only means that it is up now.
  # A maintenance shows once it has begun, with its expected end only in the event's text.
  # Eagle, Home, Edith and Sirius have no status feed and are always unknown, so `alcf` as a whole
  # is never a yes. Ask for a machine, such as alcf/polaris.
  # To give it a forecast, add `maintenance:` or `calendar:`; see docs/sources/calendars.md.
  - id: alcf
    name: Argonne Leadership Computing Facility
    url: https://api.alcf.anl.gov/api/v1

  # May be a test system, which would say nothing of the production network.
  # So may ESnet's other known host, esnet-west.sdn-sense.net.
  - id: esnet
    name: Energy Sciences Network
    url: https://iri-dev.ppg.es.net/api/v1

  # Perlmutter is a group of resources named compute, login and so on.
  # nersc/perlmutter needs them all; nersc/perlmutter/compute is the one.
  - id: nersc
    name: National Energy Research Scientific Computing Center
    url: https://api.iri.nersc.gov/api/v1
    timeout: 60s  # its incident list is reported to take seconds a page

  # Odo and Defiant. Frontier is on another host, below.
  # Keep both on /api/v1: OLCF's resources have other ids in v2, and would count as new ones.
  - id: olcf
    name: Oak Ridge Leadership Computing Facility
    url: https://amsc-open.s3m.olcf.ornl.gov/api/v1

  # Its status needs no token.
  - id: olcf-frontier
    name: Oak Ridge Leadership Computing Facility (Frontier)
    url: https://amsc-moderate.s3m.olcf.ornl.gov/api/v1

  # Off, since this host may not be public, and a facility that is never read stays pending.
  # It marks every open incident down, even for a resource that is only degraded, and lists only
  # 1,000 events. While its own backend fails, its resources are unknown.
  - id: slac
    name: SLAC National Accelerator Laboratory
    url: https://iri.slac.stanford.edu/api/v1
    enabled: false
