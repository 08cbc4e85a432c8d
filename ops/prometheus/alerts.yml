# Alerts on the metrics of `tiger watch`. Test a change with: promtool test rules alerts.test.yml
groups:
  - name: tiger-data
    rules:
      - alert: TigerDataLost
        expr: increase(tiger_lost_bytes_total[1d]) > 0
        labels: { severity: critical }
        annotations:
          summary: More disks were lost on one day than a volume's code can bear.

      - alert: TigerDataUnreadable
        expr: tiger_unreadable_bytes > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanize }}B of data cannot be read until missing disks come back."

      - alert: TigerHostMissing
        expr: tiger_missing_host_disks > 0
        labels: { severity: critical }
        annotations:
          summary: "Host {{ $labels.host }} is missing from the snapshots, with {{ $value }} disks."
          description: Bring it back or, if it was drained, list it in --removals.

      - alert: TigerDisksVanished
        expr: increase(tiger_vanished_disks_total[1d]) > 0
        labels: { severity: warning }
        annotations:
          summary: Missing disks were given up as lost. The log names them.

      - alert: TigerDataUnderProtected
        expr: tiger_under_protected_bytes > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanize }}B of data is below its MTTDL target."
          description: No allowed scheme is safe on its disks. See `tiger afr` and `tiger volumes`.

      - alert: TigerDataExposed
        expr: tiger_exposed_bytes > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "The loss of one host or rack would destroy some of {{ $value | humanize }}B of data."
          description: See `tiger volumes --by host` and `tiger whatif --fail-host`.

      # The other presets are riskier than the baseline by design, so there it is no news.
      # Even the baseline's own stripes lie by chance on disks a little worse than the mean.
      - alert: TigerRiskAboveBaseline
        expr: tiger_relative_risk_ratio > 1.25 and tiger_match_baseline_risk == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Data loss is {{ $value | humanize }} times as likely as under the baseline."

      - alert: TigerDataUnplaced
        expr: tiger_unplaced_bytes / (tiger_user_bytes + tiger_unplaced_bytes) > 0.01
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the data has no safe place."

      - alert: TigerTransitionIoOverCap
        expr: tiger_transition_io_ratio > tiger_transition_io_cap_ratio
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Urgent transitions took {{ $value | humanizePercentage }} of the day's bandwidth."

      - alert: TigerBacklogGrowing
        expr: tiger_backlog_bytes > (tiger_backlog_bytes offset 7d > 0)
        for: 3d
        labels: { severity: warning }
        annotations:
          summary: Transitions are falling behind. Consider a higher transition_io_cap.

      # One failure among a few disks is a high AFR, and no news.
      - alert: TigerModelFailingAbovePlan
        expr: >-
          tiger_observed_afr_ratio > 1.5 * tiger_planning_afr_ratio
          and increase(tiger_disk_failures_total[7d]) >= 5
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.model }} fails at {{ $value | humanizePercentage }} a year, well above plan."

  - name: tiger-watcher
    rules:
      - alert: TigerDown
        expr: up{job="tiger"} == 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: The watcher does not answer.

      - alert: TigerUnhealthy
        expr: tiger_watch_healthy == 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: The watcher cannot read its folder or save a day. /healthz says why.

      # A metrics file outlives its writer: this notices a daily `--once` that was killed or not run.
      - alert: TigerNoRecentSuccess
        expr: time() - tiger_watch_last_success_timestamp_seconds > 26 * 3600
        for: 30m
        labels: { severity: critical }
        annotations:
          summary: "The watcher last succeeded {{ $value | humanizeDuration }} ago."

      # Age counts from the start of the snapshot's date, so two days is still on time.
      - alert: TigerSnapshotStale
        expr: time() - tiger_last_snapshot_timestamp_seconds > 3 * 86400
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "The newest snapshot is {{ $value | humanizeDuration }} old."

      - alert: TigerNoSnapshot
        expr: tiger_watch_healthy unless tiger_last_snapshot_timestamp_seconds
        for: 2d
        labels: { severity: warning }
        annotations:
          summary: The watcher has never read a snapshot.

      - alert: TigerSnapshotPartial
        expr: tiger_snapshot_partial == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: The newest snapshot lacks much of the fleet, so failures may go unseen.

      - alert: TigerFilesNotRead
        expr: tiger_snapshot_files{state=~"rejected|late"} > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Snapshot files {{ $labels.state }}: {{ $value }}. The log names them."
