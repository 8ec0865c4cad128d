apiVersion: v1
kind: Service
metadata:
  name: rigwatch
spec:
  clusterIP: None
  # The page stays reachable while a node is down, which is when it is needed.
  publishNotReadyAddresses: true
  ports:
    - {name: page, port: 8501, targetPort: page}
