# For a cluster made from kind-config.yaml, which maps these two ports to the host.
apiVersion: actorcluster.dev/v1
kind: ActorCluster
metadata:
  name: demo
spec:
  workers: { replicas: 2 }
  service: { host: 127.0.0.1, clientNodePort: 30422, webNodePort: 30104 }
