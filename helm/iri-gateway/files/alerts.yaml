# A Prometheus rule file for a scrape job named iri-gateway. The chart puts in its own job's name.
groups:
  - name: iri-gateway
    rules:
      - alert: IriGatewayFacilityStale
        expr: max by (namespace, job, facility) (iri_gateway_facility_state{job="iri-gateway", state=~"stale|pending"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.facility }} is stale or pending, so its resources show as unknown."
          description: See its last_error in /api/v1/facilities.

      - alert: IriGatewayItemsRejected
        expr: max by (namespace, job, facility) (iri_gateway_facility_rejected_items{job="iri-gateway"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.facility }} lists items that cannot be read."
          description: The poller's log says why.

      - alert: IriGatewayReceiverFailing
        expr: max by (namespace, job, receiver) (iri_gateway_receiver_failing{job="iri-gateway"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Receiver {{ $labels.receiver }} does not take its notifications."
          description: The poller's log says why. Try it with iri-gateway notify.

      - alert: IriGatewayReloadFailed
        expr: iri_gateway_config_last_reload_successful{job="iri-gateway"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a broken configuration file."
          description: It runs on the previous one, and would not start again. Its log names the line.

      - alert: IriGatewayNobodyPolling
        expr: >-
          max by (namespace, job) (iri_gateway_is_poller{job="iri-gateway"}) == 0
          or absent(iri_gateway_is_poller{job="iri-gateway"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No gateway polls the facilities.
          description: None is running and scraped, or none can reach PostgreSQL.

      - alert: IriGatewayPollerRestarting
        expr: increase(iri_gateway_poller_restarts_total{job="iri-gateway"}[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting its polling process."
          description: Its log says how that ended. It may be out of memory.

      - alert: IriGatewaySeveralPollers
        expr: sum by (namespace, job) (iri_gateway_is_poller{job="iri-gateway"}) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Several replicas poll, so their ETags and cursors differ.
          description: Give every replica the same postgres_url.

      - alert: IriGatewayPostgresUnreachable
        expr: iri_gateway_postgres_connected{job="iri-gateway"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach PostgreSQL."
          description: It serves what it has, which will turn stale.

      - alert: IriGatewayCacheNotWritable
        expr: iri_gateway_cache_writable{job="iri-gateway"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot commit what it reads."
          description: Its disk may be full. See any last_error in /api/v1/facilities.
