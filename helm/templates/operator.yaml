apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "actorcluster.operator" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "actorcluster.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "actorcluster.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "actorcluster.labels" . | nindent 8 }}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "15031"
        prometheus.io/path: /metrics
    spec:
      serviceAccountName: {{ include "actorcluster.operator" . }}
      enableServiceLinks: false
      imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: main
          image: {{ include "actorcluster.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [operator]
          env:
            - {name: ACTORCLUSTER_HOST, value: 0.0.0.0}
            - {name: ACTORCLUSTER_PORT, value: "15031"}
            - {name: ACTORCLUSTER_IMAGE, value: {{ include "actorcluster.image" . | quote }}}
            - {name: ACTORCLUSTER_LOG_LEVEL, value: {{ .Values.logLevel | quote }}}
            {{- with .Values.watchNamespace }}
            - {name: ACTORCLUSTER_NAMESPACE, value: {{ quote . }}}
            {{- end }}
            # Nearly all that the operator allocates is short-lived, and V8 would keep a large nursery for it.
            - {name: NODE_OPTIONS, value: --max-semi-space-size=4}
            - {name: NVIDIA_VISIBLE_DEVICES, value: void}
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
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
