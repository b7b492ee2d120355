# University of Melbourne.
# The address comes from the centre's documentation or from a client, and has not been tried.

name: University of Melbourne

facilities:
  # That it is a Statuspage is only inferred from its address.
  - id: spartan
    name: University of Melbourne
    kind: statuspage
    url: https://spartanhpc.statuspage.io
