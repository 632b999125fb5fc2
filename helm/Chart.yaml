apiVersion: v2
name: actorcluster
description: The operator that runs ActorClusters, clusters of TypeScript actors
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: '>=1.30.0-0'
