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
  # Some platforms let only those who may delete an object change its owner, as a takeover by dataId does.
  - apiGroups: [""]
    resources: [configmaps, secrets, serviceaccounts, services]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [""]
    resources: [persistentvolumeclaims]
    verbs: [list, watch, patch, delete]
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [roles, rolebindings]
    verbs: [get, list, watch, create, patch, delete]
  # A StatefulSet is made anew when its volumes grow.
  - apiGroups: [apps]
    resources: [deployments, statefulsets]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [networking.k8s.io]
    resources: [networkpolicies]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [batch]
    resources: [cronjobs]
    verbs: [get, list, watch, create, patch, delete]
  # A restore is a pod. The patch writes the deletion cost. Pods are deleted on a failed node, and when NATS grows.
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, list, watch, create, patch, delete]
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
