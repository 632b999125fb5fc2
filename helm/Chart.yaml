apiVersion: v2
name: actorcluster
description: The operator that runs ActorClusters, clusters of TypeScript actors
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.30.0-0'
