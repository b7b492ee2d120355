# Pawsey Supercomputing Research Centre.
# The address comes from the centre's documentation or from a client, and has not been tried.

name: Pawsey Supercomputing Research Centre

facilities:
  # That it is a Statuspage is only inferred from a link.
  - id: pawsey
    name: Pawsey Supercomputing Research Centre
    kind: statuspage
    url: https://status.pawsey.org.au
