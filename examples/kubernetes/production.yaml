# No single pod is needed: any one of them can be lost, and any one node drained. First make the token:
#   kubectl create secret generic shop-token --from-literal=token=$(openssl rand -hex 32)
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: shop-backups
spec:
  accessModes: [ReadWriteOnce]
  resources: { requests: { storage: 50Gi } }
---
apiVersion: actorcluster.dev/v1
kind: ActorCluster
metadata:
  name: shop
spec:
  nats: { replicas: 3, storage: 10Gi, keepVolumes: true, cpu: 500m, memory: 1Gi }
  supervisors: { replicas: 2, memory: 512Mi }
  workers: { replicas: 3, minReady: 2, cpu: 2, memory: 4Gi }
  tls: { enabled: true }
  networkPolicy: { enabled: true }
  tokenSecretName: shop-token
  # Programs outside Kubernetes may call actors. The dashboard stays inside.
  service: { clientType: NodePort, webType: ClusterIP }
  backup: { schedule: '0 3 * * *', claimName: shop-backups, keep: 7 }
