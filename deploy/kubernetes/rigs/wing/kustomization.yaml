apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../pipeline]
nameSuffix: -wing
labels:
  - pairs: {app.kubernetes.io/instance: wing}
    includeSelectors: true
configMapGenerator:
  - name: rig
    files: [rig.toml]
