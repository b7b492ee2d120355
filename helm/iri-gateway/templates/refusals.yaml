{{- /* Values that fit the schema but cannot work. Renders nothing. */ -}}
{{- $config := .Values.config | default dict }}
{{- if not .Values.image.repository }}
  {{- fail "Set image.repository to where you pushed the image built from the Dockerfile." }}
{{- end }}
{{- if and (gt (int .Values.replicaCount) 1) (not .Values.postgres.existingSecret) }}
  {{- fail "Several replicas need PostgreSQL: without it each would poll every facility, and give ETags and cursors that the others do not know. Set postgres.existingSecret, or replicaCount: 1." }}
{{- end }}
{{- if .Values.existingConfigMap }}
  {{- if or $config.facilities (omit $config "facilities") }}
    {{- fail "Set config or existingConfigMap, not both: config would be ignored." }}
  {{- end }}
  {{- if .Values.incidents }}
    {{- fail "With existingConfigMap, put the incidents into that ConfigMap, as the key incidents.yaml." }}
  {{- end }}
{{- else if not $config.facilities }}
  {{- fail "List at least one facility in config.facilities, or set existingConfigMap." }}
{{- end }}
{{- if hasKey $config "cache_file" }}
  {{- fail "Leave out config.cache_file: the chart puts it on the only writable volume." }}
{{- end }}
{{- if hasKey $config "incidents_file" }}
  {{- fail "Use the value incidents instead of config.incidents_file: the chart writes that file." }}
{{- end }}
{{- $ids := list }}
{{- range .Values.incidents }}
  {{- if has .id $ids }}
    {{- fail (printf "Two entries of incidents have the id %s." .id) }}
  {{- end }}
  {{- $ids = append $ids .id }}
{{- end }}
{{- if hasKey $config "postgres_url" }}
  {{- fail "Use postgres.existingSecret instead of config.postgres_url, which would put a password in a ConfigMap." }}
{{- end }}
{{- if and .Values.ingress.enabled (not .Values.ingress.host) }}
  {{- fail "Set ingress.host, from which the gateway's links are made." }}
{{- end }}
{{- if and (.Values.httpRoute).enabled (not .Values.httpRoute.parentRefs) }}
  {{- fail "Name a Gateway in httpRoute.parentRefs." }}
{{- end }}
{{- if and (.Values.metrics).enabled (has (int .Values.metrics.port) (list 0 8000)) }}
  {{- fail "Set metrics.port to another port than the API's, which is 8000." }}
{{- end }}
{{- $schema := .Files.Get "files/config.schema.json" | fromJson }}
{{- with include "iri-gateway.unknownKeys" (dict "value" $config "schema" $schema "path" "config" "definitions" (get $schema "$defs")) }}
  {{- fail (print "The gateway would refuse this configuration:" .) }}
{{- end }}
