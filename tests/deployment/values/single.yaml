image: {repository: registry.test/iri-gateway}
config:
  facilities:
    - id: alpha
      url: ${ALPHA_URL}
secrets:
  variables: [addresses]
