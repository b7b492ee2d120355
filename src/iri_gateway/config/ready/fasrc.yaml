# Harvard FAS Research Computing.
# The address comes from the centre's documentation or from a client, and has not been tried.

name: Harvard FAS Research Computing

facilities:
  - id: fasrc
    name: Harvard FAS Research Computing
    kind: instatus
    url: https://fasrc.instatus.com
