{{- define "actorcluster.operator" -}}
{{ .Release.Name }}-operator
{{- end }}

{{- define "actorcluster.image" -}}
{{- $tag := .Values.image.tag -}}
{{- /* A number in a values file arrives as a float, which would print with an exponent. */ -}}
{{- if kindIs "float64" $tag }}{{ $tag = int64 $tag }}{{ end -}}
{{ .Values.image.repository }}:{{ toString $tag | default .Chart.AppVersion }}
{{- end }}

{{- define "actorcluster.selector" -}}
app.kubernetes.io/name: actorcluster
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: operator
{{- end }}

{{- define "actorcluster.labels" -}}
{{ include "actorcluster.selector" . }}
app.kubernetes.io/part-of: actorcluster
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- /* Takes a list of two maps, and gives the first as JSON with the second's fields in place of its own. A null removes one. */ -}}
{{- define "actorcluster.overlay" -}}
{{- $result := deepCopy (first .) -}}
{{- range $key, $value := last . | default dict -}}
{{- if kindIs "invalid" $value }}{{ $_ := unset $result $key }}{{ else }}{{ $_ := set $result $key $value }}{{ end -}}
{{- end -}}
{{ toJson $result }}
{{- end }}
