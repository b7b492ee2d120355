{{- $name := include "iri-gateway.name" . }}
{{- $postgres := .Values.postgres.existingSecret }}
{{- $volume := and .Values.persistence.enabled (le (int .Values.replicaCount) 1) }}
{{- $rolls := and $postgres (not $volume) }}
{{- $metrics := (.Values.metrics).enabled }}
{{- $image := printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) }}
{{- with .Values.image.digest }}
  {{- $image = printf "%s@%s" $.Values.image.repository . }}
{{- end }}
{{- $spread := .Values.topologySpreadConstraints }}
{{- if and $postgres (not $spread) }}
  {{- $spread = list (dict "topologyKey" "kubernetes.io/hostname" "maxSkew" 1 "whenUnsatisfiable" "ScheduleAnyway") }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "iri-gateway.metadata" (dict "root" .) | nindent 2 }}
spec:
  replicas: {{ .Values.replicaCount }}
  strategy:
    {{- if $rolls }}
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
    {{- else }}
    # The cache file is locked, so the old pod must end before the new one starts.
    type: Recreate
    {{- end }}
  selector:
    matchLabels:
      {{- include "iri-gateway.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "iri-gateway.labels" (dict "root" . "labels" .Values.podLabels) | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- with include "iri-gateway.serviceAccount" . }}
      serviceAccountName: {{ quote . }}
      {{- end }}
      automountServiceAccountToken: {{ (.Values.serviceAccount).automount | default false }}
      enableServiceLinks: false
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      containers:
        - name: gateway
          image: {{ quote $image }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [iri-gateway]
          args:
            - serve
            - --config=/etc/iri-gateway/gateway.yaml
            - "--host=::"
            - --port=8000
            {{- if $metrics }}
            - --metrics-port={{ .Values.metrics.port }}
            {{- end }}
            - --log-format={{ .Values.log.format }}
            - --log-level={{ .Values.log.level }}
          ports:
            - {name: http, containerPort: 8000}
            {{- if $metrics }}
            - {name: metrics, containerPort: {{ .Values.metrics.port }}}
            {{- end }}
          {{- if or $postgres .Values.env }}
          env:
            {{- if $postgres }}
            - name: POSTGRES_URL
              valueFrom:
                secretKeyRef:
                  name: {{ quote $postgres }}
                  key: {{ quote .Values.postgres.key }}
            {{- end }}
            {{- range $variable, $value := .Values.env }}
            - name: {{ quote $variable }}
              {{- if kindIs "map" $value }}
              {{- toYaml $value | nindent 14 }}
              {{- else }}
              value: {{ quote $value }}
              {{- end }}
            {{- end }}
          {{- end }}
          {{- with .Values.secrets.variables }}
          envFrom:
            {{- range . }}
            - secretRef: {name: {{ quote . }}}
            {{- end }}
          {{- end }}
          {{- if $rolls }}
          # Keeps answering until the Service has stopped sending requests here.
          lifecycle:
            preStop:
              exec: {command: [sleep, "5"]}
          {{- end }}
          {{- pick .Values "startupProbe" "livenessProbe" "readinessProbe" "resources" "securityContext" | toYaml | nindent 10 }}
          # Whole folders: Kubernetes never updates a file mounted with subPath.
          volumeMounts:
            - {name: config, mountPath: /etc/iri-gateway, readOnly: true}
            - {name: cache, mountPath: /var/lib/iri-gateway}
            {{- range $index, $secret := .Values.secrets.files }}
            - {name: secret-{{ $index }}, mountPath: /run/secrets/{{ $secret }}, readOnly: true}
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: config
          configMap:
            name: {{ .Values.existingConfigMap | default $name | quote }}
        - name: cache
          {{- if $volume }}
          persistentVolumeClaim:
            claimName: {{ .Values.persistence.existingClaim | default $name | quote }}
          {{- else }}
          emptyDir: {}
          {{- end }}
        {{- range $index, $secret := .Values.secrets.files }}
        - name: secret-{{ $index }}
          secret:
            secretName: {{ quote $secret }}
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- with $spread }}
      {{- $ownPods := dict "matchLabels" (include "iri-gateway.selector" $ | fromYaml) }}
      topologySpreadConstraints:
        {{- range . }}
        - {{ set (deepCopy .) "labelSelector" (.labelSelector | default $ownPods) | toYaml | indent 10 | trim }}
        {{- end }}
      {{- end }}
      {{- range $key, $value := pick .Values "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
      {{- if $value }}
      {{- dict $key $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
