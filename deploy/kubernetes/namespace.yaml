apiVersion: v1
kind: Namespace
metadata:
  name: rigwatch
  labels:
    pod-security.kubernetes.io/enforce: restricted
