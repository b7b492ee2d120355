# Texas Advanced Computing Center.
# The address comes from the centre's documentation or from a client, and has not been tried.

name: Texas Advanced Computing Center

facilities:
  # The map was written for an answer from 2022. It gives no notice of maintenance.
  # A system is up only if all four of its flags say so, and unknown if one is missing.
  - id: tacc
    name: Texas Advanced Computing Center
    kind: json
    url: https://tap.tacc.utexas.edu/status/
    map:
      resources: >-
        values(@)[].{
          id: hostname, name: display_name, type: system_type, updated: timestamp,
          status: ([online, reachable, queues_down, in_maintenance] == `[true, true, false, false]` && 'up')
            || ((online == `false` || reachable == `false` || queues_down || in_maintenance) && 'down')
            || 'unknown'
        }
