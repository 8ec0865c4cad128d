# For `promtool test rules`. Each case lists every alert that fires, so a false one fails it too.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 15s

tests:
  - name: a healthy monitor of a stable rig is silent, through a short restart and a few dropped frames
    interval: 15s
    input_series:
      - {series: 'up{job="rigwatch", instance="a"}', values: 1x10 0 1x30}
      - {series: 'rigwatch_node_up{rig="wing", node="tracker"}', values: 1x10 stale 0 1x30}
      - {series: 'rigwatch_node_restarts_total{rig="wing", node="tracker"}', values: 0x20 1x20}
      - {series: 'rigwatch_frames_total{rig="wing"}', values: 0+900x10 stale 0+900x30}
      - {series: 'rigwatch_frames_dropped_total{rig="wing"}', values: 0+9x40}
      - {series: 'rigwatch_latency_seconds_bucket{rig="wing", le="0.5"}', values: 0+890x40}
      - {series: 'rigwatch_latency_seconds_bucket{rig="wing", le="1.0"}', values: 0+900x40}
      - {series: 'rigwatch_latency_seconds_bucket{rig="wing", le="+Inf"}', values: 0+900x40}
      - {series: 'rigwatch_alert_active{rig="wing", kind="onset"}', values: 0x40}
      - {series: 'rigwatch_mqtt_connected{rig="wing"}', values: 1x10 0 0 1x30}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[10m])
        eval_time: 10m
        exp_samples: []

  - name: the rig's own alerts fire at once, with their severity
    interval: 15s
    input_series:
      - {series: 'up{job="rigwatch", instance="a"}', values: 1x8}
      - {series: 'rigwatch_alert_active{rig="wing", kind="damping_loss"}', values: 0 1 1 0}
      - {series: 'rigwatch_alert_active{rig="wing", kind="onset"}', values: 0 0 0 1}
      - {series: 'rigwatch_alert_active{rig="tank", kind="target_lost"}', values: 0 0 0 1}
      - {series: 'rigwatch_alert_active{rig="wing", kind="flutter_margin"}', values: 0 1 1 0}
      - {series: 'rigwatch_alert_active{rig="tank", kind="forced"}', values: 0 1 1 0}
    promql_expr_test:
      - expr: &firing sum without (alertstate) (ALERTS{alertstate="firing"})
        eval_time: 15s
        exp_samples:
          - {labels: '{alertname="RigWarning", severity="warning", rig="wing", kind="damping_loss"}', value: 1}
          - {labels: '{alertname="RigWarning", severity="warning", rig="wing", kind="flutter_margin"}', value: 1}
          - {labels: '{alertname="RigNotice", severity="info", rig="tank", kind="forced"}', value: 1}
      - expr: *firing
        eval_time: 45s
        exp_samples:
          - {labels: '{alertname="RigCritical", severity="critical", rig="wing", kind="onset"}', value: 1}
          - {labels: '{alertname="RigHealth", severity="warning", rig="tank", kind="target_lost"}', value: 1}

  - name: a monitor that stops answering is reported, and so is its rig
    interval: 15s
    input_series:
      - {series: 'up{job="rigwatch", instance="a"}', values: 1x3 0x20}
      - {series: 'rigwatch_node_up{rig="wing", node="model"}', values: 1x3 stale}
      - {series: 'rigwatch_node_up{rig="tank", node="model"}', values: 1x24}
    alert_rule_test:
      - alertname: RigwatchDown
        eval_time: 90s
        exp_alerts:
          - exp_labels: {severity: critical, job: rigwatch, instance: a}
            exp_annotations: {summary: The monitor at a does not answer.}
    promql_expr_test:
      - expr: *firing
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="RigwatchDown", severity="critical", job="rigwatch", instance="a"}', value: 1}
          - {labels: '{alertname="RigVanished", severity="critical", rig="wing"}', value: 1}

  - name: a Prometheus that scrapes no monitor says so
    interval: 15s
    input_series:
      - {series: 'up{job="other"}', values: 1x8}
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples:
          - {labels: '{alertname="RigwatchNotScraped", severity="critical", job="rigwatch"}', value: 1}

  - name: a dead node and a stream without frames are critical, and a dead page is not
    interval: 15s
    input_series:
      - {series: 'up{job="rigwatch", instance="a"}', values: 1x20}
      - {series: 'rigwatch_node_up{rig="wing", node="tracker"}', values: 1x3 0x16}
      - {series: 'rigwatch_node_up{rig="wing", node="dashboard"}', values: 1x3 0x16}
      - {series: 'rigwatch_frames_total{rig="wing"}', values: 0+900x3 2700x16}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="RigwatchNodeDown", severity="critical", rig="wing", node="tracker"}', value: 1}
          - {labels: '{alertname="RigwatchDashboardDown", severity="warning", rig="wing", node="dashboard"}', value: 1}
          - {labels: '{alertname="RigwatchNoFrames", severity="critical", rig="wing"}', value: 1}

  - name: an overloaded monitor without its broker gives warnings
    interval: 15s
    input_series:
      - {series: 'up{job="rigwatch", instance="a"}', values: 1x20}
      - {series: 'rigwatch_node_restarts_total{rig="wing", node="model"}', values: 0x4 1x4 2x4 3x5}
      - {series: 'rigwatch_frames_total{rig="wing"}', values: 0+720x20}
      - {series: 'rigwatch_frames_dropped_total{rig="wing"}', values: 0+180x20}
      - {series: 'rigwatch_latency_seconds_bucket{rig="wing", le="0.5"}', values: 0+500x20}
      - {series: 'rigwatch_latency_seconds_bucket{rig="wing", le="1.0"}', values: 0+720x20}
      - {series: 'rigwatch_latency_seconds_bucket{rig="wing", le="+Inf"}', values: 0+720x20}
      - {series: 'rigwatch_mqtt_connected{rig="wing"}', values: 0x20}
    alert_rule_test:
      - alertname: RigwatchDroppingFrames
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, rig: wing}
            exp_annotations: {summary: 20% of the frames of wing are dropped.}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="RigwatchRestarting", severity="warning", rig="wing", node="model"}', value: 1}
          - {labels: '{alertname="RigwatchDroppingFrames", severity="warning", rig="wing"}', value: 1}
          - {labels: '{alertname="RigwatchLate", severity="warning", rig="wing"}', value: 1}
          - {labels: '{alertname="RigwatchBrokerUnreachable", severity="warning", rig="wing"}', value: 1}
