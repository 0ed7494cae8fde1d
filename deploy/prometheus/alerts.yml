# docs/alerts.md says what to do about each alert. No rule depends on the job's name, and an alert
# about a page, an entity or a partition has no label of an instance, so a rebalance does not page again.
groups:
  - name: rocpca-detection
    rules:
      - alert: RocpcaIncident
        # One alert for each page. Every instance has the group's pages, so the labels that tell
        # instances apart are taken off, and the page's own take their places. The two minutes
        # bridge a restart.
        expr: >-
          max without (page_instance, page_pod, page_container, page_service, page_endpoint, page_node) (
            label_replace(label_replace(label_replace(label_replace(label_replace(label_replace(
              max without (instance, pod, container, service, endpoint, node) (max_over_time(rocpca_page_open[2m])),
              "instance", "$1", "page_instance", "(.+)"),
              "pod", "$1", "page_pod", "(.+)"),
              "container", "$1", "page_container", "(.+)"),
              "service", "$1", "page_service", "(.+)"),
              "endpoint", "$1", "page_endpoint", "(.+)"),
              "node", "$1", "page_node", "(.+)")
          )
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ with printf "rocpca_page_info{page=%q}" $labels.page | query }}{{ first . | label "summary" }}
            {{- else }}{{ with $labels.entity }}{{ . }}: {{ end }}{{ $labels.causes }}{{ end }}
          description: >-
            Page {{ $labels.page }}
            {{- with printf "rocpca_page_severity{page=%q}" $labels.page | query }}, severity {{ first . | value }}{{ end }}
            {{- with printf "rocpca_page_info{page=%q}" $labels.page | query }}: {{ first . | label "url" }}{{ end }}
          url: >-
            {{ with printf "rocpca_page_info{page=%q}" $labels.page | query }}{{ first . | label "url" }}{{ end }}

      - alert: RocpcaEntitySilent
        expr: >-
          max by (namespace, job, topic, partition, entity) (
            rocpca_entity_silent == 1 and on (namespace, job, instance) rocpca_ready == 1
          )
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.entity }} ({{ $labels.topic }}/{{ $labels.partition }}) has stopped sending rows"
          description: Check the source and its producer.

      - alert: RocpcaInvalidRows
        expr: >-
          sum by (namespace, job) (rate(rocpca_rows_total{status="invalid"}[5m]))
          / sum by (namespace, job) (rate(rocpca_rows_total[5m])) > 0.05
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ humanizePercentage $value }} of the rows of {{ $labels.job }} are invalid"
          description: Read the error field of the invalid results, and fix the producer.

      - alert: RocpcaLateSamples
        expr: >-
          sum by (namespace, job) (rate(rocpca_samples_total{outcome="late"}[10m]))
          / sum by (namespace, job) (rate(rocpca_samples_total[10m])) > 0.01
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ humanizePercentage $value }} of the samples of {{ $labels.job }} come too late"
          description: Their rows were scored without them. Raise --grace, or check the senders' clocks.

      - alert: RocpcaScoringNothing
        # A warm-up may take hours. It is excused while the same entities keep getting rows.
        expr: >-
          sum by (namespace, job) (rate(rocpca_messages_total[15m])) > 0
          unless sum by (namespace, job) (rate(rocpca_rows_total{status=~"ok|anomaly"}[15m])) > 0
          unless (
            sum by (namespace, job) (increase(rocpca_rows_total{status="warming"}[1h]))
            > 1.5 * (sum by (namespace, job) (rocpca_warming_entities) > 0)
            unless sum by (namespace, job) (increase(rocpca_entity_removals_total{cause="evicted"}[15m])) > 0
          )
        for: 20m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.job }} reads messages but scores nothing"
          description: Run rocpca inspect on the topic, and compare its options with the service's.

      - alert: RocpcaNoInput
        # Rows and not messages: with samples, the service reads its own heartbeats.
        expr: >-
          sum by (namespace, job) (increase(rocpca_rows_total[30m])) == 0
          and on (namespace, job) rocpca_rows_total
        for: 1h
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.job }} has had no row for over an hour"
          description: Nothing is being watched. Check the producers, and the name of the input topic.

      - alert: RocpcaRefitsFailing
        expr: sum by (namespace, job) (increase(rocpca_refits_total{outcome="failed"}[1h])) > 2.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Refits of {{ $labels.job }} keep failing
          description: Old models still score. Find the entity whose rocpca_model_age_rows keeps growing.

  - name: rocpca-service
    rules:
      - alert: RocpcaAbsent
        expr: >-
          (group by (namespace, job) (last_over_time(rocpca_build_info[1d]))
          unless group by (namespace, job) (rocpca_build_info))
          or on () absent(rocpca_build_info)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No instance of {{ or $labels.job "rocpca serve" }} answers
          description: Nothing is being scored. The last line of the log names the cause.

      - alert: RocpcaCrashLooping
        # No `for`: each restart would begin the wait again. The second part is for instances that
        # come back under a new address; it compares the job's starts with its greatest size. That is
        # sampled on whole minutes, so the third part asks for its size now: it may just have grown.
        expr: >-
          max by (namespace, job, instance) (changes(rocpca_process_start_time_seconds[30m])) >= 3
          or on (namespace, job)
          sum by (namespace, job) (1 + changes(rocpca_process_start_time_seconds[30m]))
          / max_over_time((count by (namespace, job) (last_over_time(rocpca_process_start_time_seconds[1m])))[30m:1m]) >= 4
          unless sum by (namespace, job) (1 + changes(rocpca_process_start_time_seconds[30m]))
          / count by (namespace, job) (last_over_time(rocpca_process_start_time_seconds[1m])) < 4
        labels:
          severity: critical
        annotations:
          summary: "{{ with $labels.instance }}{{ . }} of {{ end }}{{ $labels.job }} keeps restarting"
          description: The last line of the log before a restart names the cause. If there is none, check its memory limit.

      - alert: RocpcaInstanceDown
        expr: >-
          up == 0
          and on (namespace, job, instance) last_over_time(rocpca_build_info[1d])
          and on (namespace, job) rocpca_build_info
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} of {{ $labels.job }} does not answer"
          description: The other instances take its partitions. Check that they keep up.

      - alert: RocpcaStalled
        expr: >-
          max by (namespace, job, instance) (rocpca_healthy) == 0
          or (
            sum by (namespace, job, instance) (rocpca_lag_messages) > 0
            and on (namespace, job, instance) increase(rocpca_messages_total[5m]) == 0
          )
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} of {{ $labels.job }} has stopped scoring"
          description: Check the brokers, then restart it unless /readyz says that it is restoring.

      - alert: RocpcaNotReady
        expr: rocpca_ready == 0 and rocpca_healthy == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} of {{ $labels.job }} is not getting ready"
          description: Its /readyz page says what it waits for.

      - alert: RocpcaLagGrowing
        expr: >-
          max by (namespace, job, topic, partition) (rocpca_lag_messages) > 1000
          and max by (namespace, job, topic, partition) (deriv(rocpca_lag_messages[10m])) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.job }} is falling behind on {{ $labels.topic }}/{{ $labels.partition }}"
          description: Alarms come late. Add instances, or turn on --anomalies-only.

      - alert: RocpcaCheckpointOld
        # An idle partition needs no new checkpoint.
        expr: >-
          time() - max by (namespace, job, topic, partition) (rocpca_checkpoint_timestamp_seconds) > 1800
          and max by (namespace, job, topic, partition) (rocpca_replay_messages) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.job }} has no recent checkpoint of {{ $labels.topic }}/{{ $labels.partition }}"
          description: The next restart will be slow. Check the log and --checkpoint-seconds.
