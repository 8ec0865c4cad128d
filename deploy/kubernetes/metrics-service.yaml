# Its name resolves to every monitor, ready or not, so Prometheus finds them without rights in the cluster.
apiVersion: v1
kind: Service
metadata:
  name: rigwatch-metrics
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: rigwatch
  ports:
    - {name: model, port: 9464}
    - {name: tracker, port: 9465}
    - {name: streamer, port: 9466}
    - {name: dashboard, port: 9467}
