# A Prometheus rule file. It expects the labels job="s3mount", component and node, which the PodMonitor sets.
groups:
  - name: s3mount
    rules:
      - alert: S3MountNoLeader
        expr: absent(s3mount_leader == 1)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No s3mount controller leads, so changes and new labelled pods wait.
          description: Run kubectl s3mount doctor. If all is well there, Prometheus does not scrape the controller.

      - alert: S3MountProcessDown
        expr: up{job="s3mount"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The s3mount {{ $labels.component }} on {{ $labels.node }} does not answer.
          description: Run kubectl s3mount doctor. While a mounter is down, every mount of its node gives errors.

      - alert: S3MountAgentDisconnected
        expr: min by (node, peer) (s3mount_agent_connected) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The agent on {{ $labels.node }} cannot reach the {{ $labels.peer }}.
          description: Changes and new labelled pods wait on that node. The agent's log has the cause.

      - alert: S3MountNotReady
        expr: sum by (reason) (s3mount_mounts{ready="False"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value }} S3Mounts are not ready: {{ $labels.reason }}.'
          description: kubectl get s3mounts -A shows which, and what to do.

      - alert: S3MountUploadsFailed
        # increase() misses a failure that came before the series was first scraped.
        expr: |-
          sum by (mount_namespace, mount) (
            increase(s3mount_failed_uploads_total[10m]) > 0
            or (s3mount_failed_uploads_total unless s3mount_failed_uploads_total offset 10m)
          ) > 0
        labels: { severity: warning }
        annotations:
          summary: Files written to {{ $labels.mount_namespace }}/{{ $labels.mount }} did not reach S3.
          description: The writer may have ignored the error. Its pod has an Event UploadFailed with the cause.

      - alert: S3MountRequestsFailing
        expr: |-
          sum by (mount_namespace, mount) (rate(s3mount_s3_errors_total[5m]))
          / sum by (mount_namespace, mount) (rate(s3mount_s3_requests_total[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over 5% of the S3 requests of {{ $labels.mount_namespace }}/{{ $labels.mount }} fail.
          description: The label kind of s3mount_s3_errors_total says how.

      - alert: S3MountEnginesRestarting
        expr: sum by (node) (increase(s3mount_engine_restarts_total[15m])) > 2
        labels: { severity: warning }
        annotations:
          summary: Engines on {{ $labels.node }} keep restarting.
          description: Each restart breaks one pod's open files. The mounter's log says how the engine ended.

      - alert: S3MountSpoolNearlyFull
        expr: max by (node) (s3mount_spool_bytes / (s3mount_spool_limit_bytes > 0)) > 0.9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Files being written on {{ $labels.node }} take over 90% of engine.nodeSpoolMiB.
          description: At the limit, writes give ENOSPC. Raise it, or spread the writers over more nodes.

      - alert: S3MountKeysExpiring
        # Instance metadata may hand out credentials with only five minutes left.
        expr: min by (node) (s3mount_credential_expiry_timestamp_seconds) - time() < 240
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The agent on {{ $labels.node }} has not renewed credentials that are about to expire.
          description: Their mounts will give EACCES. The agent's log has the cause.

      - alert: S3MountCertificateExpiring
        # The controller renews with ten days left.
        expr: min(s3mount_certificate_expiry_timestamp_seconds) - time() < 7 * 86400
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: A certificate of the s3mount controller ends within a week.
          description: Labelled pods will then be refused. The controller's log says why it was not renewed.

      - alert: S3MountReconcilesFailing
        expr: sum by (component, queue) (rate(s3mount_reconciles_total{result="error"}[5m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The s3mount {{ $labels.component }} keeps failing in its queue {{ $labels.queue }}.
          description: Its log has the error.
