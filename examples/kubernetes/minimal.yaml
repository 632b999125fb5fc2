apiVersion: actorcluster.dev/v1
kind: ActorCluster
metadata:
  name: demo
spec: { workers: { replicas: 2 } }
