# One to eight workers, by the load. They need no image of their own: the server ships the code and the models.
apiVersion: actorcluster.dev/v1
kind: ActorCluster
metadata:
  name: text-recognition
spec:
  workers:
    cpu: '1'
    memory: 2Gi
    autoscale: { min: 1, max: 8 }
