nameOverride: ""  # in place of the chart's name, in names and selectors
fullnameOverride: ""  # the objects' name; by default, the release's and the chart's
commonLabels: {}  # on the pods, and on every object but extraObjects

image:
  repository: ""  # required: where you pushed the image
  tag: ""  # by default, the chart's appVersion
  digest: ""  # sha256:..., in place of the tag
  pullPolicy: IfNotPresent
  pullSecrets: []  # names of Secrets

# The gateway's configuration file, but for cache_file, incidents_file and postgres_url, which the chart sets.
config:
  facilities: []

# Outages that you report yourself. Add `closed: true` to an entry, or delete it, to close it.
#   - {id: scratch-1, resources: [storage/scratch], message: Scratch is down}
incidents: []

# Instead of config: a ConfigMap whose key gateway.yaml is the whole file. That file must have
#   cache_file: /var/lib/iri-gateway/cache.db
#   postgres_url: ${POSTGRES_URL:-}
# Without the first, the pods cannot start. Without the second, every replica polls on its own.
# For incidents, give it `incidents_file: incidents.yaml`, and the ConfigMap a key of that name.
existingConfigMap: ""

secrets:
  files: []  # names of Secrets, read as ${file:/run/secrets/NAME/KEY} and reloaded
  variables: []  # names of Secrets, read as ${KEY} when a pod starts

# Variables by name. Each is text, or has a valueFrom:
#   HTTPS_PROXY: http://proxy.example.org:3128
#   TOKEN: {valueFrom: {secretKeyRef: {name: tokens, key: alcf}}}
env: {}

log:
  format: json
  level: info

replicaCount: 1  # more need postgres

postgres:
  existingSecret: ""  # holds a URL such as postgresql://user:password@host/database
  key: url

# A single replica's volume. Several fill their caches from PostgreSQL instead.
persistence:
  enabled: true
  existingClaim: ""
  storageClass: ""  # by default, the cluster's
  size: 5Gi

service:
  type: ClusterIP
  port: 80
  annotations: {}

ingress:
  enabled: false
  className: ""
  host: ""
  path: /
  tlsSecret: ""
  annotations: {}

# For the Gateway API, in place of an Ingress.
httpRoute:
  enabled: false
  parentRefs: []  # such as {name: public, namespace: gateways}
  hostnames: []  # links lead to the first, over https, unless config.public_url is set
  path: /
  timeouts: {}  # {request: 0s} keeps a proxy from cutting the stream of changes
  annotations: {}

# Moves /metrics to a port and a ClusterIP Service of its own, which nothing publishes.
# That Service is named NAME-metrics, and the ServiceMonitor then scrapes it.
metrics:
  enabled: false
  port: 9090

serviceAccount:
  create: false
  name: ""  # by default, the objects' name if it is created, and else the namespace's default
  annotations: {}
  automount: false  # the gateway never calls Kubernetes

podDisruptionBudget:
  enabled: false
  maxUnavailable: 1

networkPolicy:
  enabled: false
  from: []  # peers that may connect, Prometheus among them; empty admits all
  metricsFrom: []  # peers that may connect to metrics.port; by default, those above
  egress: []  # rules for facilities, receivers and PostgreSQL, to which DNS is added; empty allows all

serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap for Grafana's dashboard sidecar.
grafanaDashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"

resources:
  requests:
    cpu: 100m
    memory: 256Mi
  limits:
    memory: 1Gi

# Nothing answers while the cache file is checked and migrated, so a start may take ten minutes.
startupProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 2
  failureThreshold: 300
livenessProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  httpGet: {path: /readyz, port: http}
  periodSeconds: 5
  timeoutSeconds: 5

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
# One without a labelSelector gets the pods' own. By default, replicas prefer different nodes.
topologySpreadConstraints: []

extraVolumes: []
extraVolumeMounts: []
# More manifests, as mappings or text. Each is a Helm template, so write a literal {{ as {{ "{{" }}.
extraObjects: []
