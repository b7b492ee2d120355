image: {repository: registry.test/iri-gateway}
existingConfigMap: facilities
persistence: {existingClaim: history}
secrets:
  variables: [addresses]
