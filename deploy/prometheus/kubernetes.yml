# For a Prometheus inside the cluster: add this job and the rules to its configuration.
rule_files: [alerts.yml]

scrape_configs:
  - job_name: rigwatch
    scrape_interval: 5s
    # Each node serves its own metrics.
    dns_sd_configs:
      - {names: &monitors [rigwatch-metrics.rigwatch.svc.cluster.local], type: A, port: 9464}
      - {names: *monitors, type: A, port: 9465}
      - {names: *monitors, type: A, port: 9466}
      - {names: *monitors, type: A, port: 9467}
