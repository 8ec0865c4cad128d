global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  # The alert rules know the monitor by this job's name.
  - job_name: rigwatch
    static_configs:
      - targets: ["rigwatch:9464"]
