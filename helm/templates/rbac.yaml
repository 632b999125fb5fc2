{{- $operator := include "actorcluster.operator" . }}
{{- $scope := .Values.watchNamespace }}
{{- $kind := ternary "ClusterRole" "Role" (empty $scope) }}
{{- /* Two releases of one name, in two namespaces, must not share a role. */}}
{{- $role := printf "%s:%s" .Release.Namespace $operator }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $operator }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "actorcluster.labels" . | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ quote $role }}
  {{- with $scope }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "actorcluster.labels" . | nindent 4 }}
rules:
  # The patch copies a Deployment's scaling into the spec.
  - apiGroups: [actorcluster.dev]
    resources: [actorclusters]
    verbs: [list, watch, patch]
  - apiGroups: [actorcluster.dev]
    resources: [actorclusters/status]
    verbs: [patch]
  # Needed to set blockOwnerDeletion.
  - apiGroups: [actorcluster.dev]
    resources: [actorclusters/finalizers]
    verbs: [update]
  - apiGroups: [""]
    resources: [configmaps, secrets, serviceaccounts, services]
    verbs: [get, list, watch, create, patch]
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [roles, rolebindings]
    verbs: [get, list, watch, create, patch]
  - apiGroups: [apps]
    resources: [statefulsets]
    verbs: [get, list, watch, create, patch]
  # Only these two kinds are ever pruned.
  - apiGroups: [apps]
    resources: [deployments]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, patch, delete]
  # The patch writes the deletion cost.
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, list, watch, patch]
  # A StatefulSet tells only in Events why it cannot create a pod.
  - apiGroups: [""]
    resources: [events]
    verbs: [create, list]
  # To see that a namespace is being deleted, and its workers need not drain.
  - apiGroups: [""]
    resources: [namespaces]
    verbs: [get]
  {{- if and .Values.readNodes (empty $scope) }}
  - apiGroups: [""]
    resources: [nodes]
    verbs: [list, watch]
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  name: {{ quote $role }}
  {{- with $scope }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "actorcluster.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ quote $role }}}
subjects:
  - {kind: ServiceAccount, name: {{ $operator }}, namespace: {{ .Release.Namespace | quote }}}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $operator }}-election
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "actorcluster.labels" . | nindent 4 }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [actorcluster-operator{{ with $scope }}-{{ . }}{{ end }}]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $operator }}-election
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "actorcluster.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $operator }}-election}
subjects:
  - {kind: ServiceAccount, name: {{ $operator }}, namespace: {{ .Release.Namespace | quote }}}
