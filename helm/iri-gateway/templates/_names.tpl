{{- define "iri-gateway.name" -}}
{{- $name := contains .Chart.Name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) -}}
{{- $name | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{- define "iri-gateway.selector" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "iri-gateway.labels" -}}
{{ include "iri-gateway.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* Ends with the labels, so that a template can add its own. */}}
{{- define "iri-gateway.metadata" -}}
name: {{ include "iri-gateway.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "iri-gateway.labels" . | nindent 2 }}
{{- end }}
