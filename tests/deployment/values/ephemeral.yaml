image: {repository: registry.test/iri-gateway}
config:
  facilities:
    - id: alpha
      url: ${ALPHA_URL}
secrets:
  variables: [addresses]
persistence: {enabled: false}
ingress: {enabled: true, host: gateway.test}
networkPolicy: {enabled: true}
log: {format: plain, level: debug}
# As on OpenShift, which picks the ids.
podSecurityContext: {runAsUser: null, runAsGroup: null, fsGroup: null}
