# No single pod is needed: any one of them can be lost, and any one node drained.
apiVersion: actorcluster.dev/v1
kind: ActorCluster
metadata:
  name: shop
spec:
  nats: { replicas: 3, storage: 10Gi, cpu: 500m, memory: 1Gi }
  supervisors: { replicas: 2, memory: 512Mi }
  workers: { replicas: 3, minReady: 2, cpu: 2, memory: 4Gi }
  # Reachable only from inside Kubernetes. Before you open it to others, set nats.tlsSecretName.
  service: { type: ClusterIP }
