apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: rigwatch
resources:
  - namespace.yaml
  - network-policy.yaml
  - metrics-service.yaml
  - rigs/wing
  - rigs/wheel
images:
  # Add `newName` with the place that you pushed the image to.
  - name: rigwatch
    newTag: 0.2.0
