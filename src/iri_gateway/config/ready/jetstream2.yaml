# Jetstream2.
# The address comes from the centre's documentation or from a client, and has not been tried.

name: Jetstream2

facilities:
  - id: jetstream2
    name: Jetstream2
    kind: statusio
    url: https://api.status.io/1.0/status/61dc808a7e9a82053ce739d2
