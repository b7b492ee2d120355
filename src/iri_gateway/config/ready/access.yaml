# The resources of NSF's ACCESS programme: about 40, at some 20 organisations.
# They only declare their outages there, so `up` means that nothing is declared.

name: ACCESS

facilities:
  # Ask for a resource by its short name, which `iri-gateway status access --all` lists.
  - id: access
    name: ACCESS
    kind: access
    url: https://operations-api.access-ci.org/wh2
    # sites: [Purdue University, Texas Advanced Computing Center]
