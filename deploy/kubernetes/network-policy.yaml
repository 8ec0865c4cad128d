# Nothing reaches a monitor unless its namespace carries one of these labels.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: rigwatch
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: rigwatch
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {rigwatch-metrics: allowed}
      ports:
        - {port: 9464, endPort: 9467}
    - from:
        - namespaceSelector:
            matchLabels: {rigwatch-dashboard: allowed}
      ports:
        - {port: 8501}
