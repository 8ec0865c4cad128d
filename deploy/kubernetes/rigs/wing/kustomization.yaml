apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../pipeline]
nameSuffix: -wing
labels:
  - pairs: {app.kubernetes.io/instance: wing}
    includeSelectors: true
configMapGenerator:
  - name: rig
    # Add the reference picture that rig.toml names. A ConfigMap holds 1 MiB in all.
    files: [rig.toml]
