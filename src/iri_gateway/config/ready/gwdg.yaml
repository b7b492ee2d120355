# GWDG.
# The address comes from the centre's documentation or from a client, and has not been tried.

name: GWDG

facilities:
  # The page may not list GWDG's HPC systems.
  - id: gwdg
    name: GWDG
    kind: statuspal
    url: https://statuspal.eu/api/v2/status_pages/gwdg
