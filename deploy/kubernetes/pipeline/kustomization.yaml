# One rig's pipeline. A folder under rigs/ gives it a name and a rig file.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - statefulset.yaml
  - service.yaml
labels:
  - pairs: {app.kubernetes.io/name: rigwatch}
    includeSelectors: true
