{{/* As a subchart, the chart's name is its alias, which may be in camel case. */}}
{{- define "iri-gateway.application" -}}
{{- .Values.nameOverride | default .Chart.Name | lower | replace "_" "-" -}}
{{- end }}

{{- define "iri-gateway.name" -}}
{{- $application := include "iri-gateway.application" . -}}
{{- $name := contains $application .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name $application) -}}
{{- .Values.fullnameOverride | default $name | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{/* Empty for the namespace's default account. */}}
{{- define "iri-gateway.serviceAccount" -}}
{{- with .Values.serviceAccount -}}
{{- .name | default (empty .create | ternary "" (include "iri-gateway.name" $)) -}}
{{- end -}}
{{- end }}

{{- define "iri-gateway.selector" -}}
app.kubernetes.io/name: {{ include "iri-gateway.application" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Takes the root and an object's own labels. Nothing overrides the selector's. */}}
{{- define "iri-gateway.labels" -}}
{{- $usual := dict "app.kubernetes.io/version" .root.Chart.AppVersion "app.kubernetes.io/managed-by" .root.Release.Service -}}
{{- $selector := include "iri-gateway.selector" .root | fromYaml -}}
{{- mergeOverwrite $usual (.root.Values.commonLabels | default dict) (.labels | default dict) $selector | toYaml -}}
{{- end }}

{{/* Takes the root, and any name, labels and annotations of the object's own. */}}
{{- define "iri-gateway.metadata" -}}
name: {{ .name | default (include "iri-gateway.name" .root) | quote }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- include "iri-gateway.labels" . | nindent 2 }}
{{- with .annotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
