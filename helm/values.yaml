# The operator's image, and that of every ActorCluster that names none.
image:
  repository: actorcluster
  # Empty: the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
# They are copied to the namespace of each ActorCluster that names none.
imagePullSecrets: []

# One operator leads; the others stand by.
replicas: 1
# The one namespace to serve, with rights there alone. Empty: all namespaces.
watchNamespace: ''
# Lets a cluster-wide operator read nodes, for their addresses, zones and failures.
readNodes: true
logLevel: info
# How many clusters a new operator rolls at once. It stops at those that do not become Ready. 0: all.
upgradeConcurrency: 1
# With false, neither the operator's pods nor the clusters' name a user or group. OpenShift needs that.
fixedUser: true

# From here to `env`: for the operator's own pods.
resources:
  requests: { cpu: 100m, memory: 128Mi }
  limits: { memory: 512Mi }
nodeSelector: {}
tolerations: []
# Empty: prefer different nodes.
affinity: {}
topologySpreadConstraints: []
priorityClassName: ''
# Fields that replace those of the chart, which meet the restricted level of Pod Security.
podSecurityContext: {}
securityContext: {}
# Of the Deployment.
annotations: {}
podAnnotations: {}
podLabels: {}
env: []

# PodMonitors for the operator and all clusters. They need the Prometheus Operator.
podMonitor:
  enabled: false
  interval: 30s
  # The labels by which your Prometheus selects PodMonitors.
  labels: {}

# A PrometheusRule with the alerts of files/alerts.yaml. It needs the Prometheus Operator.
prometheusRule:
  enabled: false
  # The labels by which your Prometheus selects rules.
  labels: {}

# A ConfigMap with the dashboard of files/dashboard.json.
grafanaDashboard:
  enabled: false
  # The labels by which your Grafana finds dashboards. Empty: grafana_dashboard: '1'.
  labels: {}

# An ActorCluster, installed with the release.
cluster:
  create: false
  # Empty: the name of the release.
  name: ''
  spec: {}
