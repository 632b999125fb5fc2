# One CPU worker, and one worker with a pool for each of two GPUs. It needs NVIDIA's device plugin.
apiVersion: actorcluster.dev/v1
kind: ActorCluster
metadata:
  name: models
spec:
  workerGroups:
    - name: gpu
      replicas: 1
      gpus: 2
      memory: 4Gi
      nodeSelector: { nvidia.com/gpu.present: 'true' }
