{{- /* `helm upgrade --reuse-values` brings no new defaults, so every newer value may be absent. */ -}}
{{- $fixedUser := ne (toString .Values.fixedUser) "false" }}
{{- $podSecurity := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") }}
{{- if $fixedUser }}{{ $podSecurity = merge $podSecurity (dict "runAsUser" 1000 "runAsGroup" 1000) }}{{ end }}
{{- $security := dict "allowPrivilegeEscalation" false "readOnlyRootFilesystem" true "capabilities" (dict "drop" (list "ALL")) }}
{{- $scraped := dict "prometheus.io/scrape" "true" "prometheus.io/port" "15031" "prometheus.io/path" "/metrics" }}
{{- $tolerations := .Values.tolerations | default list }}
{{- /* By default a pod stays on a failed node for five minutes, and so long no cluster would be repaired. */}}
{{- range $key := list "node.kubernetes.io/not-ready" "node.kubernetes.io/unreachable" }}
{{- $given := false }}
{{- range $.Values.tolerations }}{{ if eq (.key | default $key) $key }}{{ $given = true }}{{ end }}{{ end }}
{{- if not $given }}
{{- $tolerations = append $tolerations (dict "key" $key "operator" "Exists" "effect" "NoExecute" "tolerationSeconds" 5) }}
{{- end }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "actorcluster.operator" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "actorcluster.labels" . | nindent 4 }}
  {{- with .Values.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "actorcluster.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{ merge (include "actorcluster.labels" . | fromYaml) (.Values.podLabels | default dict) | toJson }}
      annotations: {{ include "actorcluster.overlay" (list $scraped .Values.podAnnotations) }}
    spec:
      serviceAccountName: {{ include "actorcluster.operator" . }}
      enableServiceLinks: false
      imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson $tolerations }}
      {{- with .Values.affinity }}
      affinity: {{ toJson . }}
      {{- else }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {{- include "actorcluster.selector" . | nindent 20 }}
      {{- end }}
      {{- with .Values.topologySpreadConstraints }}
      topologySpreadConstraints: {{ toJson . }}
      {{- end }}
      {{- with .Values.priorityClassName }}
      priorityClassName: {{ quote . }}
      {{- end }}
      securityContext: {{ include "actorcluster.overlay" (list $podSecurity .Values.podSecurityContext) }}
      containers:
        - name: main
          image: {{ include "actorcluster.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [operator]
          env:
            - {name: ACTORCLUSTER_HOST, value: 0.0.0.0}
            - {name: ACTORCLUSTER_PORT, value: "15031"}
            - {name: ACTORCLUSTER_IMAGE, value: {{ include "actorcluster.image" . | quote }}}
            {{- with .Values.image.pullPolicy }}
            - {name: ACTORCLUSTER_IMAGE_PULL_POLICY, value: {{ quote . }}}
            {{- end }}
            {{- with .Values.imagePullSecrets }}
            - {name: ACTORCLUSTER_IMAGE_PULL_SECRETS, value: "{{ range . }}{{ .name }},{{ end }}"}
            {{- end }}
            - {name: ACTORCLUSTER_FIXED_USER, value: {{ quote $fixedUser }}}
            {{- if hasKey .Values "upgradeConcurrency" }}
            - {name: ACTORCLUSTER_UPGRADE_CONCURRENCY, value: {{ quote .Values.upgradeConcurrency }}}
            {{- end }}
            - {name: ACTORCLUSTER_LOG_LEVEL, value: {{ .Values.logLevel | quote }}}
            {{- with .Values.watchNamespace }}
            - {name: ACTORCLUSTER_NAMESPACE, value: {{ quote . }}}
            {{- end }}
            # Nearly all that the operator allocates is short-lived, and V8 would keep a large nursery for it.
            - {name: NODE_OPTIONS, value: --max-semi-space-size=4}
            - {name: NVIDIA_VISIBLE_DEVICES, value: void}
            {{- range .Values.env }}
            - {{ toJson . }}
            {{- end }}
          ports:
            - {name: metrics, containerPort: 15031}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{ toJson .Values.resources }}
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext: {{ include "actorcluster.overlay" (list $security .Values.securityContext) }}
