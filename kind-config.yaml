# A local cluster whose node ports 30422 (clients) and 30104 (dashboard) are on this machine's loopback.
kind: Cluster
apiVersion: kind.x-k8s.io/v1alpha4
name: actorcluster
nodes:
  - role: control-plane
    extraPortMappings:
      - { containerPort: 30422, hostPort: 30422, listenAddress: 127.0.0.1 }
      - { containerPort: 30104, hostPort: 30104, listenAddress: 127.0.0.1 }
  - role: worker
  - role: worker
