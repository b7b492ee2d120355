{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "iri-gateway.metadata" (dict "root" . "labels" .Values.serviceMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "iri-gateway.selector" . | nindent 6 }}
  endpoints:
    - path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      {{- if (.Values.metrics).enabled }}
      port: metrics
      # The job keeps the main Service's name, which the alerts look for.
      relabelings:
        - {action: replace, targetLabel: job, replacement: {{ include "iri-gateway.name" . | quote }}}
      {{- else }}
      port: http
      {{- end }}
{{- end }}
