# The DOE facilities known to publish the IRI status API.
# `iri-gateway check --config config/doe-facilities.yaml --probe` shows which answer today.

name: DOE facilities

facilities:
  - id: alcf
    name: Argonne Leadership Computing Facility
    url: https://api.alcf.anl.gov/api/v1

  - id: esnet
    name: Energy Sciences Network
    url: https://iri-dev.ppg.es.net/api/v1

  - id: nersc
    name: National Energy Research Scientific Computing Center
    url: https://api.iri.nersc.gov/api/v1

  - id: olcf
    name: Oak Ridge Leadership Computing Facility
    url: https://amsc-open.s3m.olcf.ornl.gov/api/v1
