# New Zealand eScience Infrastructure.
# The address comes from the centre's documentation or from a client, and has not been tried.

name: New Zealand eScience Infrastructure

facilities:
  - id: nesi
    name: New Zealand eScience Infrastructure
    kind: statuspage
    url: https://status.nesi.org.nz
