{{- $own := include "actorcluster.labels" . | fromYaml }}
{{- if (.Values.prometheusRule).enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ .Release.Name }}-alerts
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (dict) (.Values.prometheusRule.labels | default dict) $own | toJson }}
spec: {{- .Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if (.Values.grafanaDashboard).enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}-dashboard
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (dict) (.Values.grafanaDashboard.labels | default (dict "grafana_dashboard" "1")) $own | toJson }}
data:
  actorcluster.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}
