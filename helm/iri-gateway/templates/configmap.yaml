{{- if not .Values.existingConfigMap }}
{{- $config := deepCopy (.Values.config | default dict) }}
{{- $_ := set $config "cache_file" "/var/lib/iri-gateway/cache.db" }}
{{- if .Values.postgres.existingSecret }}
  {{- $_ := set $config "postgres_url" "${POSTGRES_URL}" }}
{{- end }}
{{- if and .Values.ingress.enabled (not $config.public_url) }}
  {{- with .Values.ingress }}
    {{- $scheme := empty .tlsSecret | ternary "http" "https" }}
    {{- $_ := set $config "public_url" (printf "%s://%s%s" $scheme .host (trimSuffix "/" .path)) }}
  {{- end }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "iri-gateway.metadata" . | nindent 2 }}
data:
  gateway.yaml: |
    {{- toYaml $config | nindent 4 }}
{{- end }}
