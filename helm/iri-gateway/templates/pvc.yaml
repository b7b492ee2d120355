{{- with .Values.persistence }}
{{- if and .enabled (not .existingClaim) (le (int $.Values.replicaCount) 1) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "iri-gateway.metadata" (dict "root" $) | nindent 2 }}
  annotations:
    # It holds history that the facilities may no longer list.
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with .storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ quote .size }}
{{- end }}
{{- end }}
