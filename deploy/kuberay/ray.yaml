apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: sweep
spec:
  rayVersion: "2.61.0"
  authOptions:
    mode: token
    secretName: sweep
  enableInTreeAutoscaling: true
  autoscalerOptions:
    version: v2
    idleTimeoutSeconds: 120
    securityContext: &container
      allowPrivilegeEscalation: false
      capabilities: {drop: [ALL]}
  headGroupSpec:
    serviceType: ClusterIP
    rayStartParams:
      num-cpus: "0" # it runs the drivers
      dashboard-host: 0.0.0.0 # the operator calls it; network.yaml keeps others out
    template:
      spec:
        securityContext: &pod
          runAsNonRoot: true
          runAsUser: 1000
          runAsGroup: 1000
          fsGroup: 1000
          fsGroupChangePolicy: OnRootMismatch
          seccompProfile: {type: RuntimeDefault}
        containers:
          - name: head
            image: bci-sweep
            securityContext: *container
            env:
              - {name: MLFLOW_TRACKING_URI, value: "http://mlflow:5000"}
              - {name: MLFLOW_TRACKING_USERNAME, value: admin}
              - name: MLFLOW_TRACKING_PASSWORD
                valueFrom:
                  secretKeyRef: {name: sweep, key: mlflow_password}
            resources:
              requests: {cpu: "2", memory: 8Gi}
              limits: {cpu: "2", memory: 8Gi}
            volumeMounts:
              - {name: state, mountPath: /state}
        volumes:
          - name: state
            persistentVolumeClaim: {claimName: sweeps}
  workerGroupSpecs:
    - groupName: studies
      replicas: 0
      minReplicas: 0
      maxReplicas: 25
      rayStartParams: {}
      template:
        spec:
          automountServiceAccountToken: false
          securityContext: *pod
          containers:
            - name: worker
              image: bci-sweep
              securityContext: *container
              resources:
                requests: {cpu: "4", memory: 10Gi}
                limits: {cpu: "4", memory: 10Gi}
---
# The head's recordings and output folders.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sweeps
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 100Gi}
