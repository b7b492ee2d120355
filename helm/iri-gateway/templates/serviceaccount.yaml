{{- with .Values.serviceAccount }}
{{- if .create }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "iri-gateway.metadata" (dict "root" $ "name" .name "annotations" .annotations) | nindent 2 }}
automountServiceAccountToken: {{ .automount | default false }}
{{- end }}
{{- end }}
