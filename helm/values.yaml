# The operator's image, and that of every ActorCluster that names none.
image:
  repository: actorcluster
  # Empty: the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

# One operator leads; the others stand by.
replicas: 1
# The one namespace to serve, with rights there alone. Empty: all namespaces.
watchNamespace: ''
# Lets a cluster-wide operator read nodes, so that endpoints can use their external addresses.
readNodes: true
logLevel: info

resources:
  requests: { cpu: 100m, memory: 128Mi }
  limits: { memory: 512Mi }
nodeSelector: {}
tolerations: []

# PodMonitors for the operator and all clusters. They need the Prometheus Operator.
podMonitor:
  enabled: false
  interval: 30s
  # The labels by which your Prometheus selects PodMonitors.
  labels: {}

# An ActorCluster, installed with the release.
cluster:
  create: false
  # Empty: the name of the release.
  name: ''
  spec: {}
