{{- if (.Values.metrics).enabled }}
{{- /* Apart from the main Service, which may be a load balancer that publishes all its ports. */}}
{{- $name := printf "%s-metrics" (include "iri-gateway.name" . | trunc 55 | trimSuffix "-") }}
apiVersion: v1
kind: Service
metadata:
  {{- include "iri-gateway.metadata" (dict "root" . "name" $name) | nindent 2 }}
spec:
  type: ClusterIP
  selector:
    {{- include "iri-gateway.selector" . | nindent 4 }}
  ports:
    - {name: metrics, port: {{ .Values.metrics.port }}, targetPort: metrics}
{{- end }}
