{{- if .Values.prometheusRule.enabled }}
{{- /* The operator names a ServiceMonitor's job after the Service. */}}
{{- $release := printf "namespace=%q, job=%q" .Release.Namespace (include "iri-gateway.name" .) }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "iri-gateway.metadata" (dict "root" . "labels" .Values.prometheusRule.labels) | nindent 2 }}
spec:
  {{- .Files.Get "files/alerts.yaml" | replace "job=\"iri-gateway\"" $release | fromYaml | toYaml | nindent 2 }}
{{- end }}
