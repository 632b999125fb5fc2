{{- if .Values.cluster.create }}
apiVersion: actorcluster.dev/v1
kind: ActorCluster
metadata:
  name: {{ .Values.cluster.name | default .Release.Name | quote }}
  namespace: {{ .Values.watchNamespace | default .Release.Namespace | quote }}
spec: {{ toJson .Values.cluster.spec }}
{{- end }}
