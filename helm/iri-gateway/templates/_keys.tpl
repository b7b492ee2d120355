{{/*
A line for each key below .value that .schema does not know. Takes .path and .definitions too.

Only keys are checked, which is why this is not in values.schema.json: the gateway reads every value
as text, in which ${VAR} may stand for any type, and takes a key without a value as absent.
*/}}
{{- define "iri-gateway.unknownKeys" -}}
{{- $schema := .schema }}
{{- with get $schema "$ref" }}
  {{- $schema = get $.definitions (base .) }}
{{- end }}

{{- range $schema.anyOf }}
  {{- include "iri-gateway.unknownKeys" (set (omit $ "schema") "schema" .) }}
{{- end }}

{{- if and (kindIs "slice" .value) $schema.items }}
  {{- range $index, $item := .value }}
    {{- include "iri-gateway.unknownKeys" (dict "value" $item "schema" $schema.items "path" (printf "%s[%d]" $.path $index) "definitions" $.definitions) }}
  {{- end }}
{{- else if kindIs "map" .value }}
  {{- $known := $schema.properties | default dict }}
  {{- with $schema.discriminator }}
    {{- /* Where a variable gives the type, the keys of every type are allowed. */}}
    {{- $type := get $.value .propertyName | toString | trim | lower }}
    {{- range pick .mapping $type | default .mapping }}
      {{- range $key, $property := (get $.definitions (base .)).properties }}
        {{- $_ := set $known $key $property }}
      {{- end }}
    {{- end }}
  {{- end }}
  {{- range $key, $value := .value }}
    {{- $path := printf "%s.%s" $.path $key }}
    {{- if hasKey $known $key }}
      {{- include "iri-gateway.unknownKeys" (dict "value" $value "schema" (get $known $key) "path" $path "definitions" $.definitions) }}
    {{- else if and $known (not (has (toJson $value) (list "null" `""`))) }}
      {{- printf "\n%s: unknown key; the keys here are %s" $path (keys $known | sortAlpha | join ", ") }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}
