# One monitor with its broker, Prometheus and Grafana. Every port is published on loopback only.
# The passwords come from the environment, or from a file named .env beside this one.
name: rigwatch

x-confined: &confined
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  rigwatch:
    <<: *confined
    image: rigwatch:0.2.0
    pull_policy: build
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [run, /etc/rigwatch/wing.toml, --resume]
    init: true
    stop_grace_period: 60s
    environment:
      RIGWATCH_DASHBOARD_PASSWORD: ${RIGWATCH_DASHBOARD_PASSWORD:?choose a password for the dashboard}
      RIGWATCH_MQTT_PASSWORD: ${RIGWATCH_MQTT_PASSWORD:?choose the monitor's password at the broker}
      RIGWATCH_CAMERA_PASSWORD: ${RIGWATCH_CAMERA_PASSWORD:-}
    volumes:
      - ./rigs:/etc/rigwatch:ro
      - runs:/data
    ports: ["127.0.0.1:8501:8501"]
    depends_on: [mosquitto]

  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    command: [sh, /mosquitto/config/start.sh]
    environment:
      RIGWATCH_MQTT_PASSWORD: ${RIGWATCH_MQTT_PASSWORD:?choose the monitor's password at the broker}
      LAB_MQTT_PASSWORD: ${LAB_MQTT_PASSWORD:?choose a password for those who read the broker}
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - broker:/mosquitto/data
    ports: ["127.0.0.1:1883:1883"]

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - metrics:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    <<: *confined
    image: grafana/grafana:12.0.2
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?choose a password for the admin of Grafana}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/rigwatch.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    volumes:
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]

volumes:
  runs:
  broker:
  metrics:
  grafana:
