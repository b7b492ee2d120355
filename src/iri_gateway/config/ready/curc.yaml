# CU Boulder Research Computing.
# The address comes from the centre's documentation or from a client, and has not been tried.

name: CU Boulder Research Computing

facilities:
  - id: curc
    name: CU Boulder Research Computing
    kind: statuspage
    url: https://curc.statuspage.io
