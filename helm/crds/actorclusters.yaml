# Written by `npm run generate` from the schema in operator/api.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: actorclusters.actorcluster.dev
spec:
  group: actorcluster.dev
  scope: Namespaced
  names:
    kind: ActorCluster
    listKind: ActorClusterList
    plural: actorclusters
    singular: actorcluster
    shortNames:
      - ac
  versions:
    - name: v1
      served: true
      storage: true
      additionalPrinterColumns:
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Workers
          type: integer
          jsonPath: .spec.workers.replicas
        - name: Ready
          type: integer
          jsonPath: .status.readyReplicas
        - name: Actors
          type: integer
          jsonPath: .status.actors
        - name: Store%
          type: integer
          jsonPath: .status.store.usedPercent
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Degraded")].reason
        - name: Endpoint
          type: string
          jsonPath: .status.endpoint
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Version
          type: string
          jsonPath: .status.version
          priority: 1
        - name: Leader
          type: string
          jsonPath: .status.leader
          priority: 1
        - name: Backup
          type: date
          jsonPath: .status.lastBackup.time
          priority: 1
        - name: Web
          type: string
          jsonPath: .status.webEndpoint
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.message
          priority: 1
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.workers.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      schema:
        openAPIV3Schema:
          type: object
          properties:
            apiVersion:
              description: The API group and version.
              type: string
            kind:
              description: The kind of object.
              type: string
            metadata:
              type: object
              properties:
                name:
                  type: string
                  x-kubernetes-validations:
                    - rule: size(self) <= 40
                      message: the name can have at most 40 characters
                    - rule: self.matches('^[a-z][-a-z0-9]*$')
                      message: the name must start with a letter, and hold only lower-case letters, digits and dashes
                    - rule: "!self.matches('-(web|nats|workers)$|-workers-')"
                      message: "the name cannot end in -web, -nats or -workers, nor contain -workers-: it would collide with the names of another cluster's objects"
            spec:
              description: The cluster that is wanted. Every field is optional.
              default: {}
              type: object
              properties:
                image:
                  description: "The image of all roles but NATS. Default: the operator's own."
                  type: string
                  minLength: 1
                  maxLength: 1024
                  pattern: ^\S+$
                imagePullPolicy:
                  description: "When that image is pulled. Default: the chart's policy for its own image; else Always for the tag latest, and IfNotPresent."
                  type: string
                  enum:
                    - Always
                    - IfNotPresent
                    - Never
                imagePullSecrets:
                  description: "Secrets for pulling images. Default: the chart's."
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                        description: The Secret's name.
                    required:
                      - name
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                paused:
                  description: With true, the operator changes nothing but the status.
                  type: boolean
                dataId:
                  description: "The data to take over: the status.dataId of an earlier ActorCluster of this name and namespace. Data that does not exist starts empty. Default: a new id. Cannot be changed."
                  type: string
                  pattern: ^[a-z0-9]{1,8}$
                actors:
                  description: The path of an actors module in the image.
                  type: string
                  minLength: 1
                  maxLength: 1024
                codeUpload:
                  default: true
                  description: With false, workers refuse the code that clients ship.
                  type: boolean
                preload:
                  description: Modules in the image that each pool loads first, such as the set-up of OpenTelemetry.
                  maxItems: 16
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 1024
                    pattern: ^[^,]+$
                rebalance:
                  description: "With false, actors are never moved to even out the load. Default: true."
                  type: boolean
                readinessPort:
                  default: 15031
                  description: The port of /readyz, /healthz and /metrics in each pod.
                  type: integer
                  minimum: 1024
                  maximum: 65535
                  x-kubernetes-validations:
                    - rule: self != 7104
                      message: 7104 is the port of the dashboard
                metrics:
                  description: Where metrics go.
                  default: {}
                  type: object
                  properties:
                    backend:
                      default: prometheus
                      description: The log, each pod's /metrics, or the supervisor's /metrics for all pods.
                      type: string
                      enum:
                        - console
                        - prometheus
                        - cluster
                debug:
                  description: The detection of slow calls, deadlocks and blocked pools.
                  type: object
                  properties:
                    slowCallMs:
                      description: "A call that takes longer is logged, in milliseconds. Default: 10000."
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      format: int32
                    deadlockMs:
                      description: "How soon a deadlock is found, in milliseconds. Default: 1000."
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      format: int32
                    onDeadlock:
                      description: "Whether one call of a deadlock fails. Default: fail."
                      type: string
                      enum:
                        - fail
                        - warn
                    hungPoolMs:
                      description: "A pool blocked this long is killed, in milliseconds. Default: 0, never."
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      format: int32
                supervisors:
                  description: The pods that place and recover actors. One leads; the others stand by.
                  default: {}
                  type: object
                  properties:
                    replicas:
                      default: 1
                      description: How many pods run.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      format: int32
                    cpu:
                      default: 250m
                      description: Each pod's CPU request, such as 2, 0.5 or 250m. Only pinCores sets a limit.
                      x-kubernetes-preserve-unknown-fields: true
                      pattern: ^([0-9]+(\.[0-9]+)?|\.[0-9]+)m?$
                      minimum: 0
                      not:
                        enum:
                          - true
                          - false
                      allOf:
                        - minProperties: 1
                          maxProperties: 0
                          minItems: 1
                          maxItems: 0
                    memory:
                      default: 256Mi
                      description: Each pod's memory request and limit, such as 512Mi or 4Gi.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      pattern: ^(([0-9]+(\.[0-9]+)?|\.[0-9]+)([KMGTP]i|[kmMGTP]|e[0-9]{1,2})?)$
                      maxLength: 32
                      minimum: 0
                      x-kubernetes-validations:
                        - rule: "type(self) == string ? !quantity(self).isLessThan(quantity('16Mi')) : self >= 16777216"
                          message: "must be at least 16Mi. In Kubernetes, m means thousandths and no unit means bytes: write 512Mi, not 512m"
                    env:
                      description: Environment variables of the main container. They win over the operator's.
                      maxItems: 256
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            description: The variable's name.
                          value:
                            description: Its value.
                            type: string
                          valueFrom:
                            description: Where its value comes from, as in a container.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        required:
                          - name
                        x-kubernetes-validations:
                          - rule: "!(has(self.value) && has(self.valueFrom))"
                            message: give value or valueFrom, not both
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    nodeSelector:
                      description: Labels that a node must have.
                      type: object
                      additionalProperties:
                        type: string
                    tolerations:
                      description: Taints that the pods tolerate.
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            description: The taint's key. Empty matches every key.
                            type: string
                          operator:
                            description: Whether the value must be equal, or may be anything.
                            type: string
                            enum:
                              - Equal
                              - Exists
                          value:
                            description: The taint's value.
                            type: string
                          effect:
                            description: The taint's effect. Empty matches every effect.
                            type: string
                          tolerationSeconds:
                            description: How long a pod stays on a node with a NoExecute taint.
                            type: integer
                            format: int64
                    podTemplate:
                      description: Merged over the generated pod template, containers by name. The main container is named main.
                      type: object
                      properties:
                        metadata:
                          description: Additions to each pod's metadata.
                          type: object
                          properties:
                            labels:
                              description: More labels. The operator's own cannot be changed.
                              type: object
                              additionalProperties:
                                type: string
                            annotations:
                              description: More annotations.
                              type: object
                              additionalProperties:
                                type: string
                        spec:
                          description: Part of a pod spec.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        remove:
                          description: "Fields to take out, as JSON pointers such as /spec/securityContext/runAsUser. An item of a list is given by its name: /spec/containers/main/livenessProbe."
                          maxItems: 32
                          type: array
                          items:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            pattern: ^\/(spec|metadata)\/.+$
                web:
                  description: Pods for the dashboard and the HTTP API. With none, the supervisors serve both.
                  default: {}
                  type: object
                  properties:
                    replicas:
                      default: 0
                      description: How many pods run.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      format: int32
                    cpu:
                      default: 100m
                      description: Each pod's CPU request, such as 2, 0.5 or 250m. Only pinCores sets a limit.
                      x-kubernetes-preserve-unknown-fields: true
                      pattern: ^([0-9]+(\.[0-9]+)?|\.[0-9]+)m?$
                      minimum: 0
                      not:
                        enum:
                          - true
                          - false
                      allOf:
                        - minProperties: 1
                          maxProperties: 0
                          minItems: 1
                          maxItems: 0
                    memory:
                      default: 256Mi
                      description: Each pod's memory request and limit, such as 512Mi or 4Gi.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      pattern: ^(([0-9]+(\.[0-9]+)?|\.[0-9]+)([KMGTP]i|[kmMGTP]|e[0-9]{1,2})?)$
                      maxLength: 32
                      minimum: 0
                      x-kubernetes-validations:
                        - rule: "type(self) == string ? !quantity(self).isLessThan(quantity('16Mi')) : self >= 16777216"
                          message: "must be at least 16Mi. In Kubernetes, m means thousandths and no unit means bytes: write 512Mi, not 512m"
                    env:
                      description: Environment variables of the main container. They win over the operator's.
                      maxItems: 256
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            description: The variable's name.
                          value:
                            description: Its value.
                            type: string
                          valueFrom:
                            description: Where its value comes from, as in a container.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        required:
                          - name
                        x-kubernetes-validations:
                          - rule: "!(has(self.value) && has(self.valueFrom))"
                            message: give value or valueFrom, not both
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    nodeSelector:
                      description: Labels that a node must have.
                      type: object
                      additionalProperties:
                        type: string
                    tolerations:
                      description: Taints that the pods tolerate.
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            description: The taint's key. Empty matches every key.
                            type: string
                          operator:
                            description: Whether the value must be equal, or may be anything.
                            type: string
                            enum:
                              - Equal
                              - Exists
                          value:
                            description: The taint's value.
                            type: string
                          effect:
                            description: The taint's effect. Empty matches every effect.
                            type: string
                          tolerationSeconds:
                            description: How long a pod stays on a node with a NoExecute taint.
                            type: integer
                            format: int64
                    podTemplate:
                      description: Merged over the generated pod template, containers by name. The main container is named main.
                      type: object
                      properties:
                        metadata:
                          description: Additions to each pod's metadata.
                          type: object
                          properties:
                            labels:
                              description: More labels. The operator's own cannot be changed.
                              type: object
                              additionalProperties:
                                type: string
                            annotations:
                              description: More annotations.
                              type: object
                              additionalProperties:
                                type: string
                        spec:
                          description: Part of a pod spec.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        remove:
                          description: "Fields to take out, as JSON pointers such as /spec/securityContext/runAsUser. An item of a list is given by its name: /spec/containers/main/livenessProbe."
                          maxItems: 32
                          type: array
                          items:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            pattern: ^\/(spec|metadata)\/.+$
                workers:
                  description: The worker group named default.
                  default: {}
                  type: object
                  properties:
                    replicas:
                      default: 1
                      description: How many pods run.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      format: int32
                    cpu:
                      default: 250m
                      description: Each pod's CPU request, such as 2, 0.5 or 250m. Only pinCores sets a limit.
                      x-kubernetes-preserve-unknown-fields: true
                      pattern: ^([0-9]+(\.[0-9]+)?|\.[0-9]+)m?$
                      minimum: 0
                      not:
                        enum:
                          - true
                          - false
                      allOf:
                        - minProperties: 1
                          maxProperties: 0
                          minItems: 1
                          maxItems: 0
                    memory:
                      default: 1Gi
                      description: Each pod's memory request and limit, such as 512Mi or 4Gi.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      pattern: ^(([0-9]+(\.[0-9]+)?|\.[0-9]+)([KMGTP]i|[kmMGTP]|e[0-9]{1,2})?)$
                      maxLength: 32
                      minimum: 0
                      x-kubernetes-validations:
                        - rule: "type(self) == string ? !quantity(self).isLessThan(quantity('16Mi')) : self >= 16777216"
                          message: "must be at least 16Mi. In Kubernetes, m means thousandths and no unit means bytes: write 512Mi, not 512m"
                    env:
                      description: Environment variables of the main container. They win over the operator's.
                      maxItems: 256
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            description: The variable's name.
                          value:
                            description: Its value.
                            type: string
                          valueFrom:
                            description: Where its value comes from, as in a container.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        required:
                          - name
                        x-kubernetes-validations:
                          - rule: "!(has(self.value) && has(self.valueFrom))"
                            message: give value or valueFrom, not both
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    nodeSelector:
                      description: Labels that a node must have.
                      type: object
                      additionalProperties:
                        type: string
                    tolerations:
                      description: Taints that the pods tolerate.
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            description: The taint's key. Empty matches every key.
                            type: string
                          operator:
                            description: Whether the value must be equal, or may be anything.
                            type: string
                            enum:
                              - Equal
                              - Exists
                          value:
                            description: The taint's value.
                            type: string
                          effect:
                            description: The taint's effect. Empty matches every effect.
                            type: string
                          tolerationSeconds:
                            description: How long a pod stays on a node with a NoExecute taint.
                            type: integer
                            format: int64
                    podTemplate:
                      description: Merged over the generated pod template, containers by name. The main container is named main.
                      type: object
                      properties:
                        metadata:
                          description: Additions to each pod's metadata.
                          type: object
                          properties:
                            labels:
                              description: More labels. The operator's own cannot be changed.
                              type: object
                              additionalProperties:
                                type: string
                            annotations:
                              description: More annotations.
                              type: object
                              additionalProperties:
                                type: string
                        spec:
                          description: Part of a pod spec.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        remove:
                          description: "Fields to take out, as JSON pointers such as /spec/securityContext/runAsUser. An item of a list is given by its name: /spec/containers/main/livenessProbe."
                          maxItems: 32
                          type: array
                          items:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            pattern: ^\/(spec|metadata)\/.+$
                    autoscale:
                      description: Has the operator set replicas by the load.
                      type: object
                      properties:
                        min:
                          default: 1
                          description: The fewest workers. With 0, an idle group goes away until it is needed.
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                          format: int32
                        max:
                          type: integer
                          minimum: 1
                          maximum: 2147483647
                          description: The most workers.
                          format: int32
                        cooldownSeconds:
                          default: 300
                          description: The group shrinks only to the most that it has needed in this time.
                          type: integer
                          minimum: 0
                          maximum: 86400
                      required:
                        - max
                      x-kubernetes-validations:
                        - rule: self.min <= self.max
                          message: min cannot be above max
                    minReady:
                      description: "Workers that must be ready for the cluster to be. At most replicas. Default: all, or autoscale.min."
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      format: int32
                    pools:
                      description: "CPU pools in each worker. Default: cpu rounded up."
                      type: integer
                      minimum: 0
                      maximum: 1024
                    pinCores:
                      default: false
                      description: Pins each pool to a core that the pod has to itself. It needs a whole cpu and the kubelet's static CPU policy.
                      type: boolean
                    cacheMemory:
                      default: 40%
                      description: The size of the memory-backed /dev/shm, as a share of memory or a quantity. It counts against memory.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      pattern: ^([1-9][0-9]?%|([0-9]+(\.[0-9]+)?|\.[0-9]+)([KMGTP]i|[kmMGTP]|e[0-9]{1,2})?)$
                      maxLength: 32
                      minimum: 0
                      x-kubernetes-validations:
                        - rule: "type(self) == string ? self.endsWith('%') || !quantity(self).isLessThan(quantity('1Mi')) : self >= 1048576"
                          message: "must be a share such as 40%, or at least 1Mi. In Kubernetes, m means thousandths: write 512Mi, not 512m"
                    spillPaths:
                      description: "Host folders for large values that do not fit the cache. Default: an emptyDir."
                      maxItems: 16
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                        pattern: ^\/
                    drainSeconds:
                      default: 120
                      description: How long a leaving worker has to finish calls and move its actors, in seconds.
                      type: integer
                      minimum: 1
                      maximum: 86400
                    gpus:
                      default: 0
                      description: GPUs for each worker. Each gets a pool of its own, labelled gpu.
                      type: integer
                      minimum: 0
                      maximum: 64
                    gpuResource:
                      default: nvidia.com/gpu
                      description: The resource that gpus requests. A taint with this key is tolerated.
                      type: string
                      minLength: 1
                      maxLength: 1024
                    strategy:
                      description: "How pods are replaced, as in a Deployment. Default: new pods first, but old first with gpus."
                      type: object
                      properties:
                        type:
                          description: Recreate ends all old pods before any new one.
                          type: string
                          enum:
                            - RollingUpdate
                            - Recreate
                        rollingUpdate:
                          description: The pace of a rolling update.
                          type: object
                          properties:
                            maxSurge:
                              description: Pods, or a share of them, that may exist above replicas.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]{1,3}%)$
                              maxLength: 32
                              minimum: 0
                            maxUnavailable:
                              description: Pods, or a share of them, that may be missing.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]{1,3}%)$
                              maxLength: 32
                              minimum: 0
                      x-kubernetes-validations:
                        - rule: "!has(self.rollingUpdate) || !has(self.type) || self.type == 'RollingUpdate'"
                          message: rollingUpdate cannot be given with the type Recreate
                  x-kubernetes-validations:
                    - rule: "!has(self.pools) || self.pools > 0 || self.gpus > 0"
                      message: pools can be 0 only in a group with gpus
                    - rule: "!has(self.cacheMemory) || type(self.cacheMemory) != string || type(self.memory) != string || self.cacheMemory.endsWith('%') || quantity(self.cacheMemory).isLessThan(quantity(self.memory))"
                      message: cacheMemory must be less than memory, of which it is a part
                workerGroups:
                  description: Up to 15 more worker groups.
                  maxItems: 15
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 14
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        x-kubernetes-validations:
                          - rule: self != 'default'
                            message: default is the name of spec.workers
                        description: "The group's name, as placement.group gives it: at most 14 lower-case letters, digits and dashes."
                      replicas:
                        default: 1
                        description: How many pods run.
                        type: integer
                        minimum: 0
                        maximum: 2147483647
                        format: int32
                      cpu:
                        default: 250m
                        description: Each pod's CPU request, such as 2, 0.5 or 250m. Only pinCores sets a limit.
                        x-kubernetes-preserve-unknown-fields: true
                        pattern: ^([0-9]+(\.[0-9]+)?|\.[0-9]+)m?$
                        minimum: 0
                        not:
                          enum:
                            - true
                            - false
                        allOf:
                          - minProperties: 1
                            maxProperties: 0
                            minItems: 1
                            maxItems: 0
                      memory:
                        default: 1Gi
                        description: Each pod's memory request and limit, such as 512Mi or 4Gi.
                        anyOf:
                          - type: integer
                          - type: string
                        x-kubernetes-int-or-string: true
                        pattern: ^(([0-9]+(\.[0-9]+)?|\.[0-9]+)([KMGTP]i|[kmMGTP]|e[0-9]{1,2})?)$
                        maxLength: 32
                        minimum: 0
                        x-kubernetes-validations:
                          - rule: "type(self) == string ? !quantity(self).isLessThan(quantity('16Mi')) : self >= 16777216"
                            message: "must be at least 16Mi. In Kubernetes, m means thousandths and no unit means bytes: write 512Mi, not 512m"
                      env:
                        description: Environment variables of the main container. They win over the operator's.
                        maxItems: 256
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                              minLength: 1
                              maxLength: 1024
                              description: The variable's name.
                            value:
                              description: Its value.
                              type: string
                            valueFrom:
                              description: Where its value comes from, as in a container.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                          required:
                            - name
                          x-kubernetes-validations:
                            - rule: "!(has(self.value) && has(self.valueFrom))"
                              message: give value or valueFrom, not both
                        x-kubernetes-list-type: map
                        x-kubernetes-list-map-keys:
                          - name
                      nodeSelector:
                        description: Labels that a node must have.
                        type: object
                        additionalProperties:
                          type: string
                      tolerations:
                        description: Taints that the pods tolerate.
                        type: array
                        items:
                          type: object
                          properties:
                            key:
                              description: The taint's key. Empty matches every key.
                              type: string
                            operator:
                              description: Whether the value must be equal, or may be anything.
                              type: string
                              enum:
                                - Equal
                                - Exists
                            value:
                              description: The taint's value.
                              type: string
                            effect:
                              description: The taint's effect. Empty matches every effect.
                              type: string
                            tolerationSeconds:
                              description: How long a pod stays on a node with a NoExecute taint.
                              type: integer
                              format: int64
                      podTemplate:
                        description: Merged over the generated pod template, containers by name. The main container is named main.
                        type: object
                        properties:
                          metadata:
                            description: Additions to each pod's metadata.
                            type: object
                            properties:
                              labels:
                                description: More labels. The operator's own cannot be changed.
                                type: object
                                additionalProperties:
                                  type: string
                              annotations:
                                description: More annotations.
                                type: object
                                additionalProperties:
                                  type: string
                          spec:
                            description: Part of a pod spec.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          remove:
                            description: "Fields to take out, as JSON pointers such as /spec/securityContext/runAsUser. An item of a list is given by its name: /spec/containers/main/livenessProbe."
                            maxItems: 32
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 1024
                              pattern: ^\/(spec|metadata)\/.+$
                      autoscale:
                        description: Has the operator set replicas by the load.
                        type: object
                        properties:
                          min:
                            default: 1
                            description: The fewest workers. With 0, an idle group goes away until it is needed.
                            type: integer
                            minimum: 0
                            maximum: 2147483647
                            format: int32
                          max:
                            type: integer
                            minimum: 1
                            maximum: 2147483647
                            description: The most workers.
                            format: int32
                          cooldownSeconds:
                            default: 300
                            description: The group shrinks only to the most that it has needed in this time.
                            type: integer
                            minimum: 0
                            maximum: 86400
                        required:
                          - max
                        x-kubernetes-validations:
                          - rule: self.min <= self.max
                            message: min cannot be above max
                      minReady:
                        description: "Workers that must be ready for the cluster to be. At most replicas. Default: all, or autoscale.min."
                        type: integer
                        minimum: 0
                        maximum: 2147483647
                        format: int32
                      pools:
                        description: "CPU pools in each worker. Default: cpu rounded up."
                        type: integer
                        minimum: 0
                        maximum: 1024
                      pinCores:
                        default: false
                        description: Pins each pool to a core that the pod has to itself. It needs a whole cpu and the kubelet's static CPU policy.
                        type: boolean
                      cacheMemory:
                        default: 40%
                        description: The size of the memory-backed /dev/shm, as a share of memory or a quantity. It counts against memory.
                        anyOf:
                          - type: integer
                          - type: string
                        x-kubernetes-int-or-string: true
                        pattern: ^([1-9][0-9]?%|([0-9]+(\.[0-9]+)?|\.[0-9]+)([KMGTP]i|[kmMGTP]|e[0-9]{1,2})?)$
                        maxLength: 32
                        minimum: 0
                        x-kubernetes-validations:
                          - rule: "type(self) == string ? self.endsWith('%') || !quantity(self).isLessThan(quantity('1Mi')) : self >= 1048576"
                            message: "must be a share such as 40%, or at least 1Mi. In Kubernetes, m means thousandths: write 512Mi, not 512m"
                      spillPaths:
                        description: "Host folders for large values that do not fit the cache. Default: an emptyDir."
                        maxItems: 16
                        type: array
                        items:
                          type: string
                          minLength: 1
                          maxLength: 1024
                          pattern: ^\/
                      drainSeconds:
                        default: 120
                        description: How long a leaving worker has to finish calls and move its actors, in seconds.
                        type: integer
                        minimum: 1
                        maximum: 86400
                      gpus:
                        default: 0
                        description: GPUs for each worker. Each gets a pool of its own, labelled gpu.
                        type: integer
                        minimum: 0
                        maximum: 64
                      gpuResource:
                        default: nvidia.com/gpu
                        description: The resource that gpus requests. A taint with this key is tolerated.
                        type: string
                        minLength: 1
                        maxLength: 1024
                      strategy:
                        description: "How pods are replaced, as in a Deployment. Default: new pods first, but old first with gpus."
                        type: object
                        properties:
                          type:
                            description: Recreate ends all old pods before any new one.
                            type: string
                            enum:
                              - RollingUpdate
                              - Recreate
                          rollingUpdate:
                            description: The pace of a rolling update.
                            type: object
                            properties:
                              maxSurge:
                                description: Pods, or a share of them, that may exist above replicas.
                                anyOf:
                                  - type: integer
                                  - type: string
                                x-kubernetes-int-or-string: true
                                pattern: ^([0-9]{1,3}%)$
                                maxLength: 32
                                minimum: 0
                              maxUnavailable:
                                description: Pods, or a share of them, that may be missing.
                                anyOf:
                                  - type: integer
                                  - type: string
                                x-kubernetes-int-or-string: true
                                pattern: ^([0-9]{1,3}%)$
                                maxLength: 32
                                minimum: 0
                        x-kubernetes-validations:
                          - rule: "!has(self.rollingUpdate) || !has(self.type) || self.type == 'RollingUpdate'"
                            message: rollingUpdate cannot be given with the type Recreate
                    required:
                      - name
                    x-kubernetes-validations:
                      - rule: "!has(self.pools) || self.pools > 0 || self.gpus > 0"
                        message: pools can be 0 only in a group with gpus
                      - rule: "!has(self.cacheMemory) || type(self.cacheMemory) != string || type(self.memory) != string || self.cacheMemory.endsWith('%') || quantity(self.cacheMemory).isLessThan(quantity(self.memory))"
                        message: cacheMemory must be less than memory, of which it is a part
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                nats:
                  description: The broker, which also holds the stored state.
                  default: {}
                  type: object
                  properties:
                    replicas:
                      default: 1
                      description: "Servers, each with a copy of the data: 1, 3 or 5. With url, the copies to ask for. It can only grow."
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      enum:
                        - 1
                        - 3
                        - 5
                      format: int32
                    cpu:
                      default: 100m
                      description: Each pod's CPU request, such as 2, 0.5 or 250m. Only pinCores sets a limit.
                      x-kubernetes-preserve-unknown-fields: true
                      pattern: ^([0-9]+(\.[0-9]+)?|\.[0-9]+)m?$
                      minimum: 0
                      not:
                        enum:
                          - true
                          - false
                      allOf:
                        - minProperties: 1
                          maxProperties: 0
                          minItems: 1
                          maxItems: 0
                    memory:
                      default: 512Mi
                      description: Each pod's memory request and limit, such as 512Mi or 4Gi.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      pattern: ^(([0-9]+(\.[0-9]+)?|\.[0-9]+)([KMGTP]i|[kmMGTP]|e[0-9]{1,2})?)$
                      maxLength: 32
                      minimum: 0
                      x-kubernetes-validations:
                        - rule: "type(self) == string ? !quantity(self).isLessThan(quantity('16Mi')) : self >= 16777216"
                          message: "must be at least 16Mi. In Kubernetes, m means thousandths and no unit means bytes: write 512Mi, not 512m"
                    env:
                      description: Environment variables of the main container. They win over the operator's.
                      maxItems: 256
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            description: The variable's name.
                          value:
                            description: Its value.
                            type: string
                          valueFrom:
                            description: Where its value comes from, as in a container.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        required:
                          - name
                        x-kubernetes-validations:
                          - rule: "!(has(self.value) && has(self.valueFrom))"
                            message: give value or valueFrom, not both
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    nodeSelector:
                      description: Labels that a node must have.
                      type: object
                      additionalProperties:
                        type: string
                    tolerations:
                      description: Taints that the pods tolerate.
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            description: The taint's key. Empty matches every key.
                            type: string
                          operator:
                            description: Whether the value must be equal, or may be anything.
                            type: string
                            enum:
                              - Equal
                              - Exists
                          value:
                            description: The taint's value.
                            type: string
                          effect:
                            description: The taint's effect. Empty matches every effect.
                            type: string
                          tolerationSeconds:
                            description: How long a pod stays on a node with a NoExecute taint.
                            type: integer
                            format: int64
                    podTemplate:
                      description: Merged over the generated pod template, containers by name. The main container is named main.
                      type: object
                      properties:
                        metadata:
                          description: Additions to each pod's metadata.
                          type: object
                          properties:
                            labels:
                              description: More labels. The operator's own cannot be changed.
                              type: object
                              additionalProperties:
                                type: string
                            annotations:
                              description: More annotations.
                              type: object
                              additionalProperties:
                                type: string
                        spec:
                          description: Part of a pod spec.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        remove:
                          description: "Fields to take out, as JSON pointers such as /spec/securityContext/runAsUser. An item of a list is given by its name: /spec/containers/main/livenessProbe."
                          maxItems: 32
                          type: array
                          items:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            pattern: ^\/(spec|metadata)\/.+$
                    image:
                      default: nats:2.15.3
                      description: The NATS image.
                      type: string
                      minLength: 1
                      maxLength: 1024
                    storage:
                      default: 1Gi
                      description: The size of each server's volume. It can only grow.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      pattern: ^(([0-9]+(\.[0-9]+)?|\.[0-9]+)([KMGTP]i|[kmMGTP]|e[0-9]{1,2})?)$
                      maxLength: 32
                      minimum: 0
                      x-kubernetes-validations:
                        - rule: "type(self) == string ? !quantity(self).isLessThan(quantity('16Mi')) : self >= 16777216"
                          message: "must be at least 16Mi. In Kubernetes, m means thousandths and no unit means bytes: write 512Mi, not 512m"
                    keepVolumes:
                      description: With true, the volumes stay when the ActorCluster is deleted. A new one takes them over by dataId.
                      type: boolean
                    storageClassName:
                      description: "The volumes' storage class. Default: that of Kubernetes. Cannot be changed."
                      type: string
                      maxLength: 253
                    tlsSecretName:
                      description: "TLS for clients alone: a Secret with tls.crt, tls.key and optionally ca.crt. Prefer spec.tls."
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                    url:
                      description: "Your own NATS with JetStream: URLs with no credentials, separated by commas. Cannot be changed."
                      type: string
                      minLength: 1
                      maxLength: 1024
                      pattern: ^((nats|tls):\/\/)?[^\s@,/]+\/?(, ?((nats|tls):\/\/)?[^\s@,/]+\/?)*$
                    secretName:
                      description: "With url: a Secret with token and optionally ca.crt."
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                  x-kubernetes-validations:
                    - rule: has(self.url) == has(oldSelf.url) && (!has(self.url) || self.url == oldSelf.url)
                      message: "url cannot be changed: it decides where the cluster's data is. Create a new ActorCluster"
                    - rule: has(self.storageClassName) == has(oldSelf.storageClassName) && (!has(self.storageClassName) || self.storageClassName == oldSelf.storageClassName)
                      message: "storageClassName cannot be changed: it decides where the cluster's data is. Create a new ActorCluster"
                    - rule: "!has(self.replicas) || self.replicas >= oldSelf.replicas"
                      message: replicas cannot be lowered. Restore a backup into a new ActorCluster
                    - rule: "!has(self.storage) || !quantity(string(self.storage)).isLessThan(quantity(string(oldSelf.storage)))"
                      message: "storage cannot be lowered: a volume cannot shrink. Restore a backup into a new ActorCluster"
                    - rule: has(self.url) || !has(self.secretName)
                      message: "secretName is for your own NATS: give url too"
                    - rule: "!has(self.url) || !has(self.tlsSecretName)"
                      message: tlsSecretName is for the NATS that the operator runs. With url, put ca.crt in the Secret secretName
                service:
                  description: How clients and browsers reach the cluster.
                  default: {}
                  type: object
                  properties:
                    type:
                      default: NodePort
                      description: The type of both Services.
                      type: string
                      enum:
                        - NodePort
                        - ClusterIP
                        - LoadBalancer
                    clientType:
                      description: "The type of the Service for clients. Default: type."
                      type: string
                      enum:
                        - NodePort
                        - ClusterIP
                        - LoadBalancer
                    webType:
                      description: "The type of the Service of the dashboard. Default: type."
                      type: string
                      enum:
                        - NodePort
                        - ClusterIP
                        - LoadBalancer
                    clientAnnotations:
                      description: Annotations of the Service for clients.
                      type: object
                      additionalProperties:
                        type: string
                    webAnnotations:
                      description: Annotations of the Service of the dashboard.
                      type: object
                      additionalProperties:
                        type: string
                    ipFamilyPolicy:
                      description: "Whether both Services have an address of each IP family. Default: SingleStack."
                      type: string
                      enum:
                        - SingleStack
                        - PreferDualStack
                        - RequireDualStack
                    host:
                      description: "The name or address, with no port, that the status gives to clients. Default: one that is found."
                      type: string
                      minLength: 1
                      maxLength: 1024
                      pattern: ^([-.a-zA-Z0-9]+|[0-9a-fA-F]*:[0-9a-fA-F]*:[:.0-9a-fA-F]*)$
                    clientNodePort:
                      description: "The node port for clients, 30000 to 32767. Default: a free one."
                      type: integer
                      minimum: 30000
                      maximum: 32767
                    webNodePort:
                      description: "The node port of the dashboard, 30000 to 32767. Default: a free one."
                      type: integer
                      minimum: 30000
                      maximum: 32767
                  x-kubernetes-validations:
                    - rule: "!has(self.clientNodePort) || (has(self.clientType) ? self.clientType : self.type) != 'ClusterIP'"
                      message: a ClusterIP Service has no node ports
                    - rule: "!has(self.webNodePort) || (has(self.webType) ? self.webType : self.type) != 'ClusterIP'"
                      message: a ClusterIP Service has no node ports
                    - rule: "!has(self.clientNodePort) || !has(self.webNodePort) || self.clientNodePort != self.webNodePort"
                      message: clientNodePort and webNodePort must differ
                tls:
                  description: TLS for clients, the web port and NATS's routes.
                  type: object
                  properties:
                    enabled:
                      default: true
                      description: Whether TLS is on. Once on, it cannot be turned off.
                      type: boolean
                    secretName:
                      description: "A Secret with tls.crt, tls.key and ca.crt. Default: the operator makes and renews a certificate."
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                    hosts:
                      description: More names or addresses for the operator's certificate.
                      maxItems: 32
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 1024
                        pattern: ^([-.a-zA-Z0-9]+|[0-9a-fA-F]*:[0-9a-fA-F]*:[:.0-9a-fA-F]*)$
                networkPolicy:
                  description: NetworkPolicies that close each port to all who do not need it.
                  type: object
                  properties:
                    enabled:
                      default: true
                      description: Whether the operator makes NetworkPolicies.
                      type: boolean
                    clients:
                      description: "Who may reach the two Services, as in a NetworkPolicy's from. Default: the namespace's pods for a ClusterIP Service, and anyone for another type."
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    monitors:
                      description: "Who may read the metrics, beside the operator. Default: the pods of every namespace."
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                tokenSecretName:
                  description: "Your Secret with the key token, which can be replaced under load. A second key, previousToken, stays valid too. Default: the operator makes a token."
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                backup:
                  description: Scheduled backups of the durable actors.
                  type: object
                  properties:
                    schedule:
                      type: string
                      minLength: 1
                      maxLength: 1024
                      description: "When to back up, as in a CronJob: 0 3 * * * is each day at 03:00."
                    timeZone:
                      description: "The schedule's time zone, such as Europe/Paris. Default: that of Kubernetes."
                      type: string
                      minLength: 1
                      maxLength: 1024
                    claimName:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                      description: Your PersistentVolumeClaim for the files. The operator never deletes it.
                    keep:
                      default: 7
                      description: How many backups of this cluster stay on the volume.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                      format: int32
                    memory:
                      default: 512Mi
                      description: The pod's memory request and limit.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      pattern: ^(([0-9]+(\.[0-9]+)?|\.[0-9]+)([KMGTP]i|[kmMGTP]|e[0-9]{1,2})?)$
                      maxLength: 32
                      minimum: 0
                      x-kubernetes-validations:
                        - rule: "type(self) == string ? !quantity(self).isLessThan(quantity('16Mi')) : self >= 16777216"
                          message: "must be at least 16Mi. In Kubernetes, m means thousandths and no unit means bytes: write 512Mi, not 512m"
                    podTemplate:
                      description: Merged over the generated pod template, containers by name. The main container is named main.
                      type: object
                      properties:
                        metadata:
                          description: Additions to each pod's metadata.
                          type: object
                          properties:
                            labels:
                              description: More labels. The operator's own cannot be changed.
                              type: object
                              additionalProperties:
                                type: string
                            annotations:
                              description: More annotations.
                              type: object
                              additionalProperties:
                                type: string
                        spec:
                          description: Part of a pod spec.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        remove:
                          description: "Fields to take out, as JSON pointers such as /spec/securityContext/runAsUser. An item of a list is given by its name: /spec/containers/main/livenessProbe."
                          maxItems: 32
                          type: array
                          items:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            pattern: ^\/(spec|metadata)\/.+$
                  required:
                    - schedule
                    - claimName
                restore:
                  description: A backup to start from. It is restored once, and only into an empty cluster.
                  type: object
                  properties:
                    claimName:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                      description: The PersistentVolumeClaim that holds the backup.
                    file:
                      description: "The backup's path in that volume. Default: the newest scheduled backup."
                      type: string
                      minLength: 1
                      maxLength: 1024
                    memory:
                      default: 512Mi
                      description: The pod's memory request and limit.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      pattern: ^(([0-9]+(\.[0-9]+)?|\.[0-9]+)([KMGTP]i|[kmMGTP]|e[0-9]{1,2})?)$
                      maxLength: 32
                      minimum: 0
                      x-kubernetes-validations:
                        - rule: "type(self) == string ? !quantity(self).isLessThan(quantity('16Mi')) : self >= 16777216"
                          message: "must be at least 16Mi. In Kubernetes, m means thousandths and no unit means bytes: write 512Mi, not 512m"
                    podTemplate:
                      description: Merged over the generated pod template, containers by name. The main container is named main.
                      type: object
                      properties:
                        metadata:
                          description: Additions to each pod's metadata.
                          type: object
                          properties:
                            labels:
                              description: More labels. The operator's own cannot be changed.
                              type: object
                              additionalProperties:
                                type: string
                            annotations:
                              description: More annotations.
                              type: object
                              additionalProperties:
                                type: string
                        spec:
                          description: Part of a pod spec.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                        remove:
                          description: "Fields to take out, as JSON pointers such as /spec/securityContext/runAsUser. An item of a list is given by its name: /spec/containers/main/livenessProbe."
                          maxItems: 32
                          type: array
                          items:
                            type: string
                            minLength: 1
                            maxLength: 1024
                            pattern: ^\/(spec|metadata)\/.+$
                  required:
                    - claimName
              x-kubernetes-validations:
                - rule: "!(has(oldSelf.tls) && oldSelf.tls.enabled) || (has(self.tls) && self.tls.enabled)"
                  message: tls cannot be turned off. Restore a backup into a new ActorCluster
                - rule: "!(has(self.tls) && self.tls.enabled) || !has(self.nats.tlsSecretName)"
                  message: give tls or nats.tlsSecretName, not both
                - rule: "!(has(self.tls) && self.tls.enabled) || !has(oldSelf.nats.tlsSecretName)"
                  message: tls cannot take the place of nats.tlsSecretName in a running cluster. Restore a backup into a new one
                - rule: "!has(self.tokenSecretName) || !has(self.nats.url)"
                  message: tokenSecretName is for the NATS that the operator runs. With nats.url, give nats.secretName
            status:
              description: The cluster as the operator last saw it.
              type: object
              properties:
                phase:
                  type: string
                  enum:
                    - Pending
                    - Ready
                    - Scaling
                    - Degraded
                  description: The conditions, in one word.
                message:
                  type: string
                  description: The cause of the phase, in plain words.
                conditions:
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: Ready, Progressing, Degraded, Reconciling, Stalled, Spread, Sized or Encrypted.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether the condition holds.
                      reason:
                        type: string
                        description: The cause, as one word for programs.
                      message:
                        type: string
                        description: The cause, in plain words.
                      observedGeneration:
                        type: integer
                        description: The generation that the condition describes.
                        format: int64
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When status last changed.
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  description: Whether the cluster serves, is changing, and has a fault.
                observedGeneration:
                  type: integer
                  description: The generation that the status describes.
                  format: int64
                endpoint:
                  type: string
                  description: The NATS URL to give to connect.
                endpoints:
                  type: array
                  items:
                    type: string
                  description: That URL first, then others that reach the cluster.
                cluster:
                  type: string
                  description: The cluster name to give to connect.
                webEndpoint:
                  type: string
                  description: The URL of the dashboard and the HTTP API.
                leader:
                  type: string
                  description: The pod of the leading supervisor.
                version:
                  type: string
                  description: The leading supervisor's release.
                actors:
                  type: integer
                  minimum: 0
                  maximum: 2147483647
                  description: How many actors there are.
                  format: int32
                store:
                  type: object
                  properties:
                    used:
                      type: string
                      description: The data in the store, rounded up to whole Mi.
                    limit:
                      type: string
                      description: The most that it can hold.
                    usedPercent:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: used as a share of limit.
                      format: int32
                    copies:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: The copies of the data that are up to date.
                      format: int32
                  description: How full the store is.
                lastBackup:
                  type: object
                  properties:
                    file:
                      type: string
                      description: The backup's path in its volume.
                    time:
                      type: string
                      format: date-time
                      description: When the backup began.
                    actors:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: How many actors it holds.
                      format: int32
                  required:
                    - file
                    - time
                    - actors
                  description: The last scheduled backup that succeeded.
                restoredFrom:
                  type: object
                  properties:
                    file:
                      type: string
                      description: The backup's path in its volume.
                    time:
                      type: string
                      format: date-time
                      description: When the backup began.
                    actors:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: How many actors it holds.
                      format: int32
                  required:
                    - file
                    - time
                    - actors
                  description: The backup that the cluster has started from.
                dataId:
                  type: string
                  description: The name of the data, for the dataId of a later ActorCluster.
                upgrade:
                  type: object
                  properties:
                    state:
                      type: string
                      enum:
                        - Waiting
                        - Rolling
                        - Done
                      description: Whether the pods wait for their turn, are being replaced, or have this operator's settings.
                    image:
                      type: string
                      description: The operator's image.
                    revision:
                      type: string
                      description: A hash of the operator's version and of its defaults for clusters.
                  required:
                    - state
                    - image
                    - revision
                  description: How far an upgrade of the operator has reached this cluster.
                replicas:
                  type: integer
                  minimum: 0
                  maximum: 2147483647
                  description: Pods of the default group.
                  format: int32
                readyReplicas:
                  type: integer
                  minimum: 0
                  maximum: 2147483647
                  description: Ready pods of the default group.
                  format: int32
                selector:
                  type: string
                  description: The label selector of the default group's pods, for autoscalers.
                groups:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        description: The group's name.
                      replicas:
                        type: integer
                        minimum: 0
                        maximum: 2147483647
                        description: Its pods, apart from those that are leaving.
                        format: int32
                      readyReplicas:
                        type: integer
                        minimum: 0
                        maximum: 2147483647
                        description: Those of them that are ready.
                        format: int32
                      drainingReplicas:
                        type: integer
                        minimum: 0
                        maximum: 2147483647
                        description: Its pods that are leaving.
                        format: int32
                    required:
                      - name
                      - replicas
                      - readyReplicas
                      - drainingReplicas
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                  description: Each worker group.
          x-kubernetes-validations:
            - rule: "has(oldSelf.spec.dataId) ? has(self.spec.dataId) && self.spec.dataId == oldSelf.spec.dataId : !has(self.spec.dataId) || (has(oldSelf.status) && has(oldSelf.status.dataId) && self.spec.dataId == oldSelf.status.dataId)"
              message: "dataId cannot be changed: it decides where the cluster's data is. Create a new ActorCluster"
          description: A cluster of actor workers, with its supervisors, NATS and Services.
