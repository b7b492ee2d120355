apiVersion: v2
name: iri-gateway
description: Many DOE IRI facilities in, one status API out.
type: application
version: 0.3.0
appVersion: "0.3.0"
