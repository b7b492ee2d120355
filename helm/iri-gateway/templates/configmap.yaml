{{- if not .Values.existingConfigMap }}
{{- $config := deepCopy (.Values.config | default dict) }}
{{- $_ := set $config "cache_file" "/var/lib/iri-gateway/cache.db" }}
{{- $_ := set $config "incidents_file" "incidents.yaml" }}
{{- if .Values.postgres.existingSecret }}
  {{- $_ := set $config "postgres_url" "${POSTGRES_URL}" }}
{{- end }}
{{- if and .Values.ingress.enabled (not $config.public_url) }}
  {{- with .Values.ingress }}
    {{- $scheme := empty .tlsSecret | ternary "http" "https" }}
    {{- $_ := set $config "public_url" (printf "%s://%s%s" $scheme .host (trimSuffix "/" .path)) }}
  {{- end }}
{{- end }}
{{- if and (.Values.httpRoute).enabled (not $config.public_url) }}
  {{- with .Values.httpRoute }}
    {{- $host := .hostnames | default list | first | default "*" }}
    {{- if contains "*" $host }}
      {{- fail "Begin httpRoute.hostnames with a whole name, from which the gateway's links are made, or set config.public_url." }}
    {{- end }}
    {{- $_ := set $config "public_url" (printf "https://%s%s" $host (.path | default "/" | trimSuffix "/")) }}
  {{- end }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "iri-gateway.metadata" (dict "root" .) | nindent 2 }}
data:
  gateway.yaml: |
    {{- toYaml $config | nindent 4 }}
  incidents.yaml: |
    {{- toYaml (dict "incidents" (.Values.incidents | default list)) | nindent 4 }}
{{- end }}
