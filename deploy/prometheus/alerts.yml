groups:
  # rigwatch has already waited for evidence, so these fire at once.
  - name: rigs
    rules:
      - alert: RigCritical
        expr: rigwatch_alert_active{kind=~"onset|limit_cycle|amplitude"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.rig }} oscillates dangerously ({{ $labels.kind }})."

      - alert: RigWarning
        expr: rigwatch_alert_active{kind=~"damping_loss|flutter_margin|basin_margin|past_fold"} == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.rig }} is still stable, but its margin is small ({{ $labels.kind }})."

      - alert: RigNotice
        expr: rigwatch_alert_active{kind=~"forced"} == 1
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.rig }} oscillates strongly, and seems to be driven ({{ $labels.kind }})."

      - alert: RigHealth
        expr: rigwatch_alert_active{kind!~"onset|limit_cycle|amplitude|damping_loss|flutter_margin|basin_margin|past_fold|forced"} == 1
        labels: {severity: warning}
        annotations:
          summary: "The monitor of {{ $labels.rig }} cannot be trusted just now ({{ $labels.kind }})."

  # A monitor that is down raises nothing, so its silence has to be an alert.
  - name: monitor
    rules:
      - alert: RigwatchDown
        expr: up{job="rigwatch"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The monitor at {{ $labels.instance }} does not answer."

      - alert: RigwatchNotScraped
        expr: absent(up{job="rigwatch"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus knows of no monitor."

      # A deleted pod, or a rig left off the command line, leaves no target that could be down.
      - alert: RigVanished
        expr: count by (rig) (last_over_time(rigwatch_node_up[1h])) unless count by (rig) (rigwatch_node_up)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.rig }} was monitored within the last hour, and no longer is."

      - alert: RigwatchNodeDown
        expr: rigwatch_node_up{node!="dashboard"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.node }} node of {{ $labels.rig }} is down."

      - alert: RigwatchDashboardDown
        expr: rigwatch_node_up{node="dashboard"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The page of {{ $labels.rig }} is down. Alerts do not depend on it."

      - alert: RigwatchNoFrames
        expr: rate(rigwatch_frames_total[1m]) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No frame of {{ $labels.rig }} reaches the model node."

      - alert: RigwatchRestarting
        expr: increase(rigwatch_node_restarts_total[15m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.node }} node of {{ $labels.rig }} keeps restarting."

      - alert: RigwatchDroppingFrames
        expr: >
          rate(rigwatch_frames_dropped_total[2m])
          / (rate(rigwatch_frames_dropped_total[2m]) + rate(rigwatch_frames_total[2m])) > 0.05
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the frames of {{ $labels.rig }} are dropped."

      - alert: RigwatchLate
        expr: histogram_quantile(0.95, sum by (rig, le) (rate(rigwatch_latency_seconds_bucket[2m]))) > 0.5
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Frames of {{ $labels.rig }} take over half a second to reach the model node."

      - alert: RigwatchBrokerUnreachable
        expr: rigwatch_mqtt_connected == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The alerts of {{ $labels.rig }} do not reach the MQTT broker."
