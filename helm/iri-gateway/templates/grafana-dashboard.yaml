{{- if .Values.grafanaDashboard.enabled }}
{{- $name := printf "%s-grafana" (include "iri-gateway.name" .) }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "iri-gateway.metadata" (dict "root" . "name" $name "labels" .Values.grafanaDashboard.labels) | nindent 2 }}
data:
  iri-gateway.json: |
    {{- .Files.Get "files/grafana-dashboard.json" | nindent 4 }}
{{- end }}
