image: {repository: registry.test/iri-gateway, tag: "1.0", pullSecrets: [registry]}
config:
  name: "Status: all of it"
  modified_since_status: 200
  defaults: {interval: 1, retention: 7776000}
  facilities:
    - id: alpha
      url: ${ALPHA_URL}
      access: public
      auth: {type: bearer, token: "${file:/run/secrets/tokens/alpha}"}
secrets:
  files: [tokens]
  variables: [addresses]
env: {NO_PROXY: 127.0.0.1}
replicaCount: 3
postgres: {existingSecret: database, key: uri}
service: {port: 8080, annotations: {team: hpc}}
ingress:
  enabled: true
  className: nginx
  host: gateway.test
  path: /status/
  tlsSecret: certificate
  annotations: {team: hpc}
podDisruptionBudget: {enabled: true, maxUnavailable: 50%}
networkPolicy:
  enabled: true
  from:
    - namespaceSelector: {matchLabels: {team: hpc}}
  egress:
    - ports: [{port: 443}, {port: 5432}]
serviceMonitor: {enabled: true, labels: {release: monitoring}}
prometheusRule: {enabled: true, labels: {release: monitoring}}
grafanaDashboard: {enabled: true}
podAnnotations: {team: hpc}
podLabels: {team: hpc}
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: dedicated, operator: Exists}]
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms:
        - matchExpressions: [{key: zone, operator: Exists}]
