# For promtool. Each series has a sample a minute.
rule_files: [../../helm/iri-gateway/files/alerts.yaml]
tests:
  - name: a stale facility is one alert for all replicas, and a failing one is none
    interval: 1m
    input_series:
      - {series: 'iri_gateway_facility_state{job="iri-gateway", instance="a", facility="east", state="stale"}', values: 0 1x10}
      - {series: 'iri_gateway_facility_state{job="iri-gateway", instance="b", facility="east", state="stale"}', values: 0 1x10}
      - {series: 'iri_gateway_facility_state{job="iri-gateway", instance="a", facility="west", state="stale"}', values: 0x10}
      - {series: 'iri_gateway_facility_state{job="iri-gateway", instance="a", facility="west", state="failing"}', values: 1x10}
    alert_rule_test:
      - {alertname: IriGatewayFacilityStale, eval_time: 5m}
      - alertname: IriGatewayFacilityStale
        eval_time: 6m
        exp_alerts: &east
          - exp_labels: {severity: warning, job: iri-gateway, facility: east}
            exp_annotations:
              summary: east is stale or pending, so its resources show as unknown.
              description: See its last_error in /api/v1/facilities.

  - name: a facility that stays pending fires, and one whose first read takes a while does not
    interval: 1m
    input_series:
      - {series: 'iri_gateway_facility_state{job="iri-gateway", facility="east", state="pending"}', values: 1x10}
      - {series: 'iri_gateway_facility_state{job="iri-gateway", facility="east", state="stale"}', values: 0x10}
      - {series: 'iri_gateway_facility_state{job="iri-gateway", facility="west", state="pending"}', values: 1x3 0x6}
      - {series: 'iri_gateway_facility_state{job="iri-gateway", facility="west", state="ok"}', values: 0x3 1x6}
    alert_rule_test:
      - {alertname: IriGatewayFacilityStale, eval_time: 4m}
      - {alertname: IriGatewayFacilityStale, eval_time: 5m, exp_alerts: *east}

  - name: a facility that goes from stale to pending stays one alert
    interval: 1m
    input_series:
      - {series: 'iri_gateway_facility_state{job="iri-gateway", facility="east", state="stale"}', values: 1x6 0x3}
      - {series: 'iri_gateway_facility_state{job="iri-gateway", facility="east", state="pending"}', values: 0x6 1x3}
    alert_rule_test:
      - {alertname: IriGatewayFacilityStale, eval_time: 8m, exp_alerts: *east}

  - name: rejected items
    interval: 1m
    input_series:
      - {series: 'iri_gateway_facility_rejected_items{job="iri-gateway", facility="east"}', values: 0 1x20}
    alert_rule_test:
      - {alertname: IriGatewayItemsRejected, eval_time: 15m}
      - alertname: IriGatewayItemsRejected
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: iri-gateway, facility: east}
            exp_annotations:
              summary: east lists items that cannot be read.
              description: The poller's log says why.

  - name: trouble names the replica that has it
    interval: 1m
    input_series:
      - {series: 'iri_gateway_config_last_reload_successful{job="iri-gateway", instance="a"}', values: 1 0x10}
      - {series: 'iri_gateway_postgres_connected{job="iri-gateway", instance="b"}', values: 1 0x10}
      - {series: 'iri_gateway_cache_writable{job="iri-gateway", instance="c"}', values: 1 0x10}
    alert_rule_test:
      - {alertname: IriGatewayReloadFailed, eval_time: 5m}
      - alertname: IriGatewayReloadFailed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: iri-gateway, instance: a}
            exp_annotations:
              summary: a has a broken configuration file.
              description: It runs on the previous one, and would not start again. Its log names the line.
      - {alertname: IriGatewayPostgresUnreachable, eval_time: 2m}
      - alertname: IriGatewayPostgresUnreachable
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, job: iri-gateway, instance: b}
            exp_annotations:
              summary: b cannot reach PostgreSQL.
              description: It serves what it has, which will turn stale.
      - {alertname: IriGatewayCacheNotWritable, eval_time: 5m}
      - alertname: IriGatewayCacheNotWritable
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: iri-gateway, instance: c}
            exp_annotations:
              summary: c cannot commit what it reads.
              description: Its disk may be full. See any last_error in /api/v1/facilities.

  - name: a takeover is quiet, but no poller is not, and nor is no gateway
    interval: 1m
    input_series:
      - {series: 'iri_gateway_is_poller{job="iri-gateway", instance="a"}', values: 1 0 0 0 0 0 0 0 0 stale}
      - {series: 'iri_gateway_is_poller{job="iri-gateway", instance="b"}', values: 0 0 1 1 1 0 0 0 0 stale}
    alert_rule_test:
      - {alertname: IriGatewayNobodyPolling, eval_time: 1m}
      - {alertname: IriGatewayNobodyPolling, eval_time: 4m}
      - alertname: IriGatewayNobodyPolling
        eval_time: 7m
        exp_alerts: &nobody
          - exp_labels: {severity: critical, job: iri-gateway}
            exp_annotations:
              summary: No gateway polls the facilities.
              description: None is running and scraped, or none can reach PostgreSQL.
      - {alertname: IriGatewayNobodyPolling, eval_time: 20m, exp_alerts: *nobody}

  - name: a second poller
    interval: 1m
    input_series:
      - {series: 'iri_gateway_is_poller{job="iri-gateway", instance="a"}', values: 1x20}
      - {series: 'iri_gateway_is_poller{job="iri-gateway", instance="b"}', values: 0 1x20}
    alert_rule_test:
      - {alertname: IriGatewaySeveralPollers, eval_time: 10m}
      - alertname: IriGatewaySeveralPollers
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, job: iri-gateway}
            exp_annotations:
              summary: Several replicas poll, so their ETags and cursors differ.
              description: Give every replica the same postgres_url.

  - name: A polling process that keeps ending
    interval: 1m
    input_series:
      - {series: 'iri_gateway_poller_restarts_total{job="iri-gateway", instance="a"}', values: 0 1x40 2 3 4}
    alert_rule_test:
      - {alertname: IriGatewayPollerRestarting, eval_time: 40m}
      - alertname: IriGatewayPollerRestarting
        eval_time: 44m
        exp_alerts:
          - exp_labels: {severity: warning, job: iri-gateway, instance: a}
            exp_annotations:
              summary: a keeps restarting its polling process.
              description: Its log says how that ended. It may be out of memory.

  - name: a receiver that keeps failing fires, and one that takes a retry does not
    interval: 1m
    input_series:
      - {series: 'iri_gateway_receiver_failing{job="iri-gateway", instance="a", receiver="chat"}', values: 0 1x20}
      - {series: 'iri_gateway_receiver_failing{job="iri-gateway", instance="a", receiver="mail"}', values: 1x10 0 1x9}
    alert_rule_test:
      - {alertname: IriGatewayReceiverFailing, eval_time: 15m}
      - alertname: IriGatewayReceiverFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: iri-gateway, receiver: chat}
            exp_annotations:
              summary: Receiver chat does not take its notifications.
              description: The poller's log says why. Try it with iri-gateway notify.
