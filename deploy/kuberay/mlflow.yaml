apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: mlflow
spec:
  serviceName: mlflow
  selector:
    matchLabels: {app.kubernetes.io/name: mlflow}
  template:
    metadata:
      labels: {app.kubernetes.io/name: mlflow}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # they would set MLFLOW_PORT, which MLflow reads
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: mlflow
          image: bci-sweep
          command: [stack, mlflow]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          env:
            - {name: SWEEP_SECRETS, value: /secrets}
            - {name: SWEEP_BIND, value: 0.0.0.0}
            - {name: SWEEP_HOSTS, value: "mlflow:*"}
            - {name: SWEEP_DATABASE, value: postgres}
            - {name: SWEEP_DATABASE_PORT, value: "5432"}
          ports:
            - containerPort: 5000
          readinessProbe:
            tcpSocket: {port: 5000}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: artifacts, mountPath: /state}
            - {name: secrets, mountPath: /secrets, readOnly: true}
      volumes:
        - name: secrets
          secret:
            secretName: sweep
            items:
              - {key: mlflow_password, path: mlflow_password}
              - {key: mlflow_key, path: mlflow_key}
              - {key: postgres_password, path: postgres_password}
  volumeClaimTemplates:
    - metadata:
        name: artifacts
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 50Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: mlflow
spec:
  selector: {app.kubernetes.io/name: mlflow}
  ports:
    - port: 5000
