# Run with: promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 5m

tests:
  - name: a loss fires for a day, and an old loss does not
    interval: 1h
    input_series:
      - { series: tiger_lost_bytes_total, values: 5e12x30 6e12x40 }
    alert_rule_test:
      - { eval_time: 30h, alertname: TigerDataLost, exp_alerts: [] }
      - eval_time: 32h
        alertname: TigerDataLost
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "More disks were lost on one day than a volume's code can bear."
      - { eval_time: 60h, alertname: TigerDataLost, exp_alerts: [] }

  - name: a missing host fires at once and by name, until it is back
    interval: 1m
    input_series:
      - { series: 'tiger_missing_host_disks{host="store-07"}', values: _x30 12x30 stale }
      - { series: tiger_unreadable_bytes, values: 0x29 3e12x30 0x30 }
    alert_rule_test:
      - { eval_time: 25m, alertname: TigerHostMissing, exp_alerts: [] }
      - { eval_time: 25m, alertname: TigerDataUnreadable, exp_alerts: [] }
      - eval_time: 30m
        alertname: TigerHostMissing
        exp_alerts:
          - exp_labels: { severity: critical, host: store-07 }
            exp_annotations:
              summary: Host store-07 is missing from the snapshots, with 12 disks.
              description: Bring it back or, if it was drained, list it in --removals.
      - eval_time: 30m
        alertname: TigerDataUnreadable
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: 3TB of data cannot be read until missing disks come back.
      - { eval_time: 65m, alertname: TigerHostMissing, exp_alerts: [] }
      - { eval_time: 65m, alertname: TigerDataUnreadable, exp_alerts: [] }

  - name: disks that were given up fire for a day
    interval: 1h
    input_series:
      - { series: tiger_vanished_disks_total, values: 2x30 14x40 }
    alert_rule_test:
      - { eval_time: 30h, alertname: TigerDisksVanished, exp_alerts: [] }
      - eval_time: 32h
        alertname: TigerDisksVanished
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Missing disks were given up as lost. The log names them.
      - { eval_time: 60h, alertname: TigerDisksVanished, exp_alerts: [] }

  - name: data below its target
    interval: 1m
    input_series:
      - { series: tiger_under_protected_bytes, values: 0x30 2e12x30 }
    alert_rule_test:
      - { eval_time: 30m, alertname: TigerDataUnderProtected, exp_alerts: [] }
      - eval_time: 50m
        alertname: TigerDataUnderProtected
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "2TB of data is below its MTTDL target."
              description: No allowed scheme is safe on its disks. See `tiger afr` and `tiger volumes`.

  - name: exposed data
    interval: 1m
    input_series:
      - { series: tiger_exposed_bytes, values: 0x30 3e12x30 }
    alert_rule_test:
      - { eval_time: 30m, alertname: TigerDataExposed, exp_alerts: [] }
      - eval_time: 50m
        alertname: TigerDataExposed
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "The loss of one host or rack would destroy some of 3TB of data."
              description: See `tiger volumes --by host` and `tiger whatif --fail-host`.

  - name: more risk than the baseline's is news only where the settings forbid it
    interval: 1m
    input_series:
      - { series: 'tiger_relative_risk_ratio{instance="paper"}', values: 140x120 }
      - { series: 'tiger_match_baseline_risk{instance="paper"}', values: 0x120 }
      - { series: 'tiger_relative_risk_ratio{instance="field"}', values: 1x30 2.5x90 }
      - { series: 'tiger_match_baseline_risk{instance="field"}', values: 1x120 }
    alert_rule_test:
      - { eval_time: 70m, alertname: TigerRiskAboveBaseline, exp_alerts: [] }
      - eval_time: 110m
        alertname: TigerRiskAboveBaseline
        exp_alerts:
          - exp_labels: { severity: warning, instance: field }
            exp_annotations:
              summary: "Data loss is 2.5 times as likely as under the baseline."

  - name: a sliver of unplaced data is normal
    interval: 1m
    input_series:
      - { series: tiger_unplaced_bytes, values: 1x100 250x100 }
      - { series: tiger_user_bytes, values: 750x201 }
    alert_rule_test:
      - { eval_time: 100m, alertname: TigerDataUnplaced, exp_alerts: [] }
      - eval_time: 190m
        alertname: TigerDataUnplaced
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "25% of the data has no safe place."

  - name: IO at the cap is fine, and above it is not
    interval: 1m
    input_series:
      - { series: tiger_transition_io_ratio, values: 0.05x30 0.08x30 }
      - { series: tiger_transition_io_cap_ratio, values: 0.05x61 }
    alert_rule_test:
      - { eval_time: 30m, alertname: TigerTransitionIoOverCap, exp_alerts: [] }
      - eval_time: 50m
        alertname: TigerTransitionIoOverCap
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "Urgent transitions took 8% of the day's bandwidth."

  - name: a backlog that grows, beside one that drains
    interval: 5m
    input_series:
      - { series: 'tiger_backlog_bytes{instance="growing"}', values: 1+1x3200 }
      - { series: 'tiger_backlog_bytes{instance="draining"}', values: 9000-1x3200 }
    alert_rule_test:
      - { eval_time: 9d, alertname: TigerBacklogGrowing, exp_alerts: [] }
      - eval_time: 11d
        alertname: TigerBacklogGrowing
        exp_alerts:
          - exp_labels: { severity: warning, instance: growing }
            exp_annotations:
              summary: "Transitions are falling behind. Consider a higher transition_io_cap."

  - name: a failing model, beside a rare one with one failure and one that fails as planned
    interval: 1m
    input_series:
      - { series: 'tiger_observed_afr_ratio{model="bad"}', values: 0.2x120 }
      - { series: 'tiger_planning_afr_ratio{model="bad"}', values: 0.04x120 }
      - { series: 'tiger_disk_failures_total{model="bad"}', values: 0x9 9x110 }
      - { series: 'tiger_observed_afr_ratio{model="rare"}', values: 0.9x120 }
      - { series: 'tiger_planning_afr_ratio{model="rare"}', values: 0.16x120 }
      - { series: 'tiger_disk_failures_total{model="rare"}', values: 0x9 1x110 }
      - { series: 'tiger_observed_afr_ratio{model="usual"}', values: 0.03x120 }
      - { series: 'tiger_planning_afr_ratio{model="usual"}', values: 0.04x120 }
      - { series: 'tiger_disk_failures_total{model="usual"}', values: 0x9 9x110 }
    alert_rule_test:
      - eval_time: 100m
        alertname: TigerModelFailingAbovePlan
        exp_alerts:
          - exp_labels: { severity: warning, model: bad }
            exp_annotations:
              summary: "bad fails at 20% a year, well above plan."

  - name: a restart is no outage
    interval: 1m
    input_series:
      - { series: 'up{job="tiger"}', values: 1 0x4 1x9 0x20 }
    alert_rule_test:
      - { eval_time: 5m, alertname: TigerDown, exp_alerts: [] }
      - eval_time: 30m
        alertname: TigerDown
        exp_alerts:
          - exp_labels: { severity: critical, job: tiger }
            exp_annotations:
              summary: "The watcher does not answer."

  - name: a database restart is no outage
    interval: 1m
    input_series:
      - { series: tiger_watch_healthy, values: 1 0x4 1x9 0x20 }
    alert_rule_test:
      - { eval_time: 5m, alertname: TigerUnhealthy, exp_alerts: [] }
      - eval_time: 30m
        alertname: TigerUnhealthy
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "The watcher cannot read its folder or save a day. /healthz says why."

  - name: a daily run that stops after its second day, and leaves a healthy file
    interval: 5m
    input_series:
      - { series: tiger_watch_healthy, values: 1x900 }
      - { series: tiger_watch_last_success_timestamp_seconds, values: 0x287 86400x612 }
    alert_rule_test:
      - { eval_time: 49h, alertname: TigerNoRecentSuccess, exp_alerts: [] }
      - eval_time: 51h
        alertname: TigerNoRecentSuccess
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "The watcher last succeeded 1d 3h 0m 0s ago."

  - name: yesterday's snapshot is on time, and ages though nothing is written
    interval: 5m
    input_series:
      - { series: tiger_last_snapshot_timestamp_seconds, values: 0x1200 }
    alert_rule_test:
      - { eval_time: 2d, alertname: TigerSnapshotStale, exp_alerts: [] }
      - eval_time: 4d
        alertname: TigerSnapshotStale
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "The newest snapshot is 4d 0h 0m 0s old."

  - name: a watcher on the wrong folder
    interval: 5m
    input_series:
      - { series: 'tiger_watch_healthy{instance="idle"}', values: 1x600 }
      - { series: 'tiger_watch_healthy{instance="fed"}', values: 1x600 }
      - { series: 'tiger_last_snapshot_timestamp_seconds{instance="fed"}', values: 1x600 }
    alert_rule_test:
      - { eval_time: 1d, alertname: TigerNoSnapshot, exp_alerts: [] }
      - eval_time: 49h
        alertname: TigerNoSnapshot
        exp_alerts:
          - exp_labels: { severity: warning, instance: idle }
            exp_annotations:
              summary: "The watcher has never read a snapshot."

  - name: a partial snapshot
    interval: 1m
    input_series:
      - { series: tiger_snapshot_partial, values: 0x60 1x60 }
    alert_rule_test:
      - { eval_time: 60m, alertname: TigerSnapshotPartial, exp_alerts: [] }
      - eval_time: 100m
        alertname: TigerSnapshotPartial
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "The newest snapshot lacks much of the fleet, so failures may go unseen."

  - name: a rejected file, beside waiting ones
    interval: 1m
    input_series:
      - { series: 'tiger_snapshot_files{state="rejected"}', values: 2x30 }
      - { series: 'tiger_snapshot_files{state="waiting"}', values: 3x30 }
    alert_rule_test:
      - eval_time: 20m
        alertname: TigerFilesNotRead
        exp_alerts:
          - exp_labels: { severity: warning, state: rejected }
            exp_annotations:
              summary: "Snapshot files rejected: 2. The log names them."
