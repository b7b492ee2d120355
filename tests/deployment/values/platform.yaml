# What a cluster's own conventions ask of a chart.
fullnameOverride: facility-status
commonLabels: {team: hpc, release: common, app.kubernetes.io/instance: other}
image:
  repository: registry.test/iri-gateway
  digest: sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef
config:
  facilities:
    - id: alpha
      url: ${UPSTREAM}
      access: public
      auth: {type: bearer, token: "${file:/mnt/tokens/alpha}"}
env:
  NO_PROXY: 127.0.0.1
  UPSTREAM: {valueFrom: {secretKeyRef: {name: addresses, key: ALPHA_URL}}}
serviceAccount: {create: true, annotations: {role: reader}}
extraVolumes: [{name: tokens, secret: {secretName: tokens}}]
extraVolumeMounts: [{name: tokens, mountPath: /mnt/tokens, readOnly: true}]
priorityClassName: important
topologySpreadConstraints:
  - {topologyKey: zone, maxSkew: 1, whenUnsatisfiable: DoNotSchedule}
  - {topologyKey: rack, maxSkew: 2, whenUnsatisfiable: DoNotSchedule, labelSelector: {matchLabels: {team: hpc}}}
service: {type: LoadBalancer}
httpRoute:
  enabled: true
  parentRefs: [{name: public, namespace: gateways}]
  hostnames: [gateway.test, "*.gateway.test"]
  path: /status/
  timeouts: {request: 0s}
metrics: {enabled: true, port: 9100}
networkPolicy:
  enabled: true
  from: [{namespaceSelector: {matchLabels: {name: gateways}}}]
  metricsFrom: [{namespaceSelector: {matchLabels: {name: monitoring}}}]
serviceMonitor: {enabled: true, labels: {release: monitoring}}
prometheusRule: {enabled: true}
extraObjects:
  - {apiVersion: v1, kind: ConfigMap, metadata: {name: "{{ .Release.Name }}-mapping"}}
  - |
    apiVersion: v1
    kind: ConfigMap
    metadata:
      name: {{ include "iri-gateway.name" . }}-text
