# Needs the KubeRay operator, 1.6 or later, and the Secret `sweep`. docs/cluster.md gives the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: sweep
resources:
  - ray.yaml
  - mlflow.yaml
  - postgres.yaml
  - network.yaml
images:
  - name: bci-sweep
    newName: registry.invalid/bci-sweep # put your own registry here
    newTag: local
