# Prometheus rules. All but the last two read the operator's metrics, so they work under every metrics backend.
groups:
  - name: actorcluster
    rules:
      - alert: ActorClusterNotReady
        expr: max by (cluster_namespace, cluster_name) (actorcluster_operator_cluster_condition{condition="Ready"}) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} is not Ready.'
          description: 'Calls may wait or fail. `kubectl get ac -o wide` gives the cause.'
      - alert: ActorClusterDegraded
        # A filling store and a stalled roll have alerts of their own.
        expr: |
          max by (cluster_namespace, cluster_name) (
            actorcluster_operator_cluster_condition{condition="Degraded", reason!="StoreFilling"}
          ) == 1
          unless on (cluster_namespace, cluster_name) (
            actorcluster_operator_cluster_condition{condition="Ready"} == 0
            or actorcluster_operator_cluster_condition{condition="Stalled"} == 1
          )
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} serves, but has a fault.'
          description: '`kubectl get ac -o wide` gives the cause.'
      - alert: ActorClusterStalled
        expr: |
          max by (cluster_namespace, cluster_name) (actorcluster_operator_cluster_condition{condition="Stalled"}) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} cannot reach its spec.'
          description: 'It needs a person. `kubectl get ac -o wide` gives the cause.'
      - alert: ActorClusterStoreFilling
        expr: |
          max by (cluster_namespace, cluster_name) (
            actorcluster_operator_cluster_store_used_bytes / actorcluster_operator_cluster_store_limit_bytes
          ) >= 0.8
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The store of {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} is {{ $value | humanizePercentage }} full.'
          description: 'Raise nats.storage, or destroy actors.'
      - alert: ActorClusterStoreFull
        expr: |
          max by (cluster_namespace, cluster_name) (
            actorcluster_operator_cluster_condition{condition="Degraded", reason="StoreFull"}
          ) == 1
        labels: { severity: critical }
        annotations:
          summary: 'The store of {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} refuses writes.'
          description: 'Raise nats.storage, or destroy actors.'
      - alert: ActorClusterNotSpread
        expr: |
          max by (cluster_namespace, cluster_name) (actorcluster_operator_cluster_condition{condition="Spread"}) == 0
        for: 1h
        labels: { severity: info }
        annotations:
          summary: 'Replicas of {{ $labels.cluster_namespace }}/{{ $labels.cluster_name }} share a node or a zone.'
          description: 'One failure could stop the cluster. The condition Spread names the pods.'
      - alert: ActorClusterOperatorDown
        expr: absent(actorcluster_operator_leader == 1)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'No operator of ActorClusters leads.'
          description: 'Clusters go on serving, but their status is stale and most alerts for them cannot fire.'
      - alert: ActorClusterOperatorFailing
        expr: sum(rate(actorcluster_operator_reconciles_total{result="error"}[5m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'Reconciles of ActorClusters keep failing.'
          description: "Read the operator's log."
      - alert: ActorClusterCallsFailing
        expr: |
          sum by (namespace) (rate(actorcluster_call_errors_total[5m]))
            / sum by (namespace) (rate(actorcluster_calls_total[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value | humanizePercentage }} of the calls to actors in {{ $labels.namespace }} fail.'
          description: "The cluster's dashboard shows which methods."
      - alert: ActorClusterActorsRestarting
        expr: sum by (namespace) (rate(actorcluster_restarts_total[5m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'Actors in {{ $labels.namespace }} keep restarting.'
          description: "The cluster's dashboard gives the cause of each restart."
