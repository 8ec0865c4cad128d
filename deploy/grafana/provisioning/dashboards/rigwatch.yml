apiVersion: 1
providers:
  - name: rigwatch
    type: file
    options:
      path: /etc/grafana/dashboards
