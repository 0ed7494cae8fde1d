# promtool test rules deploy/prometheus/alerts.test.yml
# Each case shows an alert firing, and a near miss staying quiet.
rule_files: [alerts.yml]
evaluation_interval: 30s

tests:
  - name: a page is one alert with its own labels, on two instances and across a restart
    interval: 1m
    input_series:
      - series: rocpca_page_open{job="j", instance="a", pod="a", page="p", team="shop", page_instance="web-3:9100", entity="web \"3\"", causes="{{ 7 }} low"}
        values: _ _ 1 1 stale
      - series: rocpca_page_open{job="j", instance="b", pod="b", page="p", team="shop", page_instance="web-3:9100", entity="web \"3\"", causes="{{ 7 }} low"}
        values: _ _ 1 stale _ 1 1 stale
      - {series: 'rocpca_page_info{job="j", instance="a", page="p", summary="{{ 7 }} fell to 2", url="http://x/#/pages/p"}', values: _ _ 1 1 stale}
      - {series: 'rocpca_page_severity{job="j", instance="a", page="p"}', values: _ _ 87 87 stale}
    alert_rule_test:
      - {alertname: RocpcaIncident, eval_time: 1m}
      - alertname: RocpcaIncident
        eval_time: 2m
        exp_alerts:
          - exp_labels: &page
              {severity: critical, job: j, page: p, team: shop, instance: "web-3:9100", entity: web "3", causes: "{{ 7 }} low"}
            exp_annotations:
              summary: "{{ 7 }} fell to 2"
              description: "Page p, severity 87: http://x/#/pages/p"
              url: http://x/#/pages/p
      - &without_sentence
        alertname: RocpcaIncident
        eval_time: 4m
        exp_alerts:
          - exp_labels: *page
            exp_annotations: {summary: 'web "3": {{ 7 }} low', description: Page p, url: ""}
      - {<<: *without_sentence, eval_time: 5m}
      - {alertname: RocpcaIncident, eval_time: 10m}

  - name: an entity is silent, unless it is the instance that is not reading
    interval: 1m
    input_series:
      - {series: 'rocpca_entity_silent{job="j", instance="a", topic="t", partition="0", entity="e"}', values: 0 1x5}
      - {series: 'rocpca_entity_silent{job="j", instance="b", topic="t", partition="1", entity="f"}', values: 1x6}
      - {series: 'rocpca_ready{job="j", instance="a"}', values: 1x6}
      - {series: 'rocpca_ready{job="j", instance="b"}', values: 0x6}
    alert_rule_test:
      - {alertname: RocpcaEntitySilent, eval_time: 2m}
      - alertname: RocpcaEntitySilent
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, topic: t, partition: "0", entity: e}
            exp_annotations:
              summary: e (t/0) has stopped sending rows
              description: Check the source and its producer.

  - name: invalid rows are a share of the whole job's
    interval: 1m
    input_series:
      - {series: 'rocpca_rows_total{job="j", instance="a", status="invalid"}', values: 0+20x20}
      - {series: 'rocpca_rows_total{job="j", instance="b", status="ok"}', values: 0+80x20}
      - {series: 'rocpca_rows_total{job="few", instance="a", status="invalid"}', values: 0+20x20}
      - {series: 'rocpca_rows_total{job="few", instance="b", status="ok"}', values: 0+800x20}
      - {series: 'rocpca_rows_total{job="idle", instance="a", status="invalid"}', values: 5x20}
    alert_rule_test:
      - {alertname: RocpcaInvalidRows, eval_time: 9m}
      - alertname: RocpcaInvalidRows
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: j}
            exp_annotations:
              summary: 20% of the rows of j are invalid
              description: Read the error field of the invalid results, and fix the producer.

  - name: late samples are a share of the whole job's
    interval: 1m
    input_series:
      - {series: 'rocpca_samples_total{job="j", outcome="late"}', values: 0+5x30}
      - {series: 'rocpca_samples_total{job="j", outcome="used"}', values: 0+95x30}
      - {series: 'rocpca_samples_total{job="few", outcome="late"}', values: 0+5x30}
      - {series: 'rocpca_samples_total{job="few", outcome="used"}', values: 0+995x30}
      - {series: 'rocpca_samples_total{job="rows", outcome="late"}', values: 0x30}
    alert_rule_test:
      - {alertname: RocpcaLateSamples, eval_time: 14m}
      - alertname: RocpcaLateSamples
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: j}
            exp_annotations:
              summary: 5% of the samples of j come too late
              description: Their rows were scored without them. Raise --grace, or check the senders' clocks.

  - name: nothing is scored for want of rows or of lasting entities, but a slow warm-up is fine
    interval: 1m
    input_series:
      - {series: 'rocpca_messages_total{job="no-rows"}', values: 0+60x40}
      - {series: 'rocpca_messages_total{job="ever-new"}', values: 0+60x40}
      - {series: 'rocpca_rows_total{job="ever-new", status="warming"}', values: 0+60x40}
      - {series: 'rocpca_warming_entities{job="ever-new"}', values: 0+60x40}
      - {series: 'rocpca_messages_total{job="capped"}', values: 0+60x40}
      - {series: 'rocpca_rows_total{job="capped", status="warming"}', values: 0+60x40}
      - {series: 'rocpca_warming_entities{job="capped"}', values: 10x40}
      - {series: 'rocpca_entity_removals_total{job="capped", cause="evicted"}', values: 0+60x40}
      - {series: 'rocpca_messages_total{job="slow"}', values: 0+2x40}
      - {series: 'rocpca_rows_total{job="slow", status="warming"}', values: 0+2x40}
      - {series: 'rocpca_warming_entities{job="slow"}', values: 10x40}
      - {series: 'rocpca_messages_total{job="scoring"}', values: 0+60x40}
      - {series: 'rocpca_rows_total{job="scoring", status="ok"}', values: 0+1x40}
      - {series: 'rocpca_messages_total{job="idle"}', values: 9x40}
    alert_rule_test:
      - {alertname: RocpcaScoringNothing, eval_time: 19m}
      - alertname: RocpcaScoringNothing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, job: no-rows}
            exp_annotations:
              summary: no-rows reads messages but scores nothing
              description: &inspect Run rocpca inspect on the topic, and compare its options with the service's.
          - exp_labels: {severity: critical, job: ever-new}
            exp_annotations: {summary: ever-new reads messages but scores nothing, description: *inspect}
          - exp_labels: {severity: critical, job: capped}
            exp_annotations: {summary: capped reads messages but scores nothing, description: *inspect}

  - name: three failed refits in an hour, but not one
    interval: 1m
    input_series:
      - {series: 'rocpca_refits_total{job="j", instance="a", outcome="failed"}', values: 0x9 1x9 2x9 3x20}
      - {series: 'rocpca_refits_total{job="once", instance="a", outcome="failed"}', values: 0x9 1x40}
      - {series: 'rocpca_refits_total{job="once", instance="a", outcome="ok"}', values: 0+9x50}
    alert_rule_test:
      - {alertname: RocpcaRefitsFailing, eval_time: 29m}
      - alertname: RocpcaRefitsFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: j}
            exp_annotations:
              summary: Refits of j keep failing
              description: Old models still score. Find the entity whose rocpca_model_age_rows keeps growing.

  - name: all input stops, while a job in another namespace is fed, and one gets a row an hour
    interval: 1m
    input_series:
      - {series: 'rocpca_rows_total{namespace="prod", job="j", status="ok"}', values: 0+60x10 600x120}
      - {series: 'rocpca_rows_total{namespace="test", job="j", status="ok"}', values: 0+60x130}
      - {series: 'rocpca_rows_total{job="hourly", status="ok"}', values: 0x9 1x59 2x59}
    alert_rule_test:
      - {alertname: RocpcaNoInput, eval_time: 95m}
      - alertname: RocpcaNoInput
        eval_time: 105m
        exp_alerts:
          - exp_labels: {severity: critical, namespace: prod, job: j}
            exp_annotations:
              summary: j has had no row for over an hour
              description: Nothing is being watched. Check the producers, and the name of the input topic.

  - name: a service that was never seen is absent
    interval: 1m
    alert_rule_test:
      - alertname: RocpcaAbsent
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No instance of rocpca serve answers
              description: &absent Nothing is being scored. The last line of the log names the cause.

  - name: one namespace does not hide the absence of another under the same job
    interval: 1m
    input_series:
      - {series: 'rocpca_build_info{namespace="prod", job="j", instance="a"}', values: 1x2 stale}
      - {series: 'rocpca_build_info{namespace="test", job="j", instance="b"}', values: 1x20}
    alert_rule_test:
      - alertname: RocpcaAbsent
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, namespace: prod, job: j}
            exp_annotations: {summary: No instance of j answers, description: *absent}

  - name: one instance goes down and then the other, while another job lives
    interval: 1m
    input_series:
      - {series: 'rocpca_build_info{job="j", instance="a"}', values: 1x2 stale}
      - {series: 'up{job="j", instance="a"}', values: 1x2 0x30}
      - {series: 'rocpca_build_info{job="j", instance="b"}', values: 1x12 stale}
      - {series: 'up{job="j", instance="b"}', values: 1x12 0x20}
      - {series: 'rocpca_build_info{job="other", instance="c"}', values: 1x30}
      - {series: 'up{job="j", instance="not-ours"}', values: 0x30}
    alert_rule_test:
      - {alertname: RocpcaInstanceDown, eval_time: 6m}
      - alertname: RocpcaInstanceDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, instance: a}
            exp_annotations:
              summary: a of j does not answer
              description: The other instances take its partitions. Check that they keep up.
      - {alertname: RocpcaAbsent, eval_time: 10m}
      - {alertname: RocpcaInstanceDown, eval_time: 20m}
      - alertname: RocpcaAbsent
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: j}
            exp_annotations: {summary: No instance of j answers, description: *absent}

  - name: a crash loop fires though no absence lasts, at one address or many, and an upgrade does not
    interval: 1m
    input_series:
      - {series: 'rocpca_build_info{job="j", instance="a"}', values: 1 stale _x2 1 stale _x2 1 stale _x2 1 stale}
      - {series: 'rocpca_process_start_time_seconds{job="j", instance="a"}', values: 0 stale _x2 240 stale _x2 480 stale _x2 720 stale}
      - {series: 'rocpca_process_start_time_seconds{job="moving", instance="a"}', values: 0 stale}
      - {series: 'rocpca_process_start_time_seconds{job="moving", instance="b"}', values: _x4 240 stale}
      - {series: 'rocpca_process_start_time_seconds{job="moving", instance="c"}', values: _x8 480 stale}
      - {series: 'rocpca_process_start_time_seconds{job="moving", instance="d"}', values: _x12 720 stale}
      - {series: 'rocpca_process_start_time_seconds{job="upgraded", instance="a"}', values: 0x3 240x3 480x9}
      - {series: 'rocpca_process_start_time_seconds{job="upgraded", instance="b"}', values: 0x4 stale}
      - {series: 'rocpca_process_start_time_seconds{job="upgraded", instance="c"}', values: _x5 300x12}
    alert_rule_test:
      - {alertname: RocpcaCrashLooping, eval_time: 11m}
      - {alertname: RocpcaAbsent, eval_time: 15m}
      - alertname: RocpcaCrashLooping
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, job: j, instance: a}
            exp_annotations:
              summary: a of j keeps restarting
              description: &crash The last line of the log before a restart names the cause. If there is none, check its memory limit.
          - exp_labels: {severity: critical, job: moving}
            exp_annotations: {summary: moving keeps restarting, description: *crash}
      - {alertname: RocpcaCrashLooping, eval_time: 35m}

  - name: scaling out is no crash loop, also between two whole minutes
    interval: 30s
    input_series:
      - {series: 'rocpca_process_start_time_seconds{job="j", instance="a"}', values: 0x12}
      - {series: 'rocpca_process_start_time_seconds{job="j", instance="b"}', values: _x9 260x3}
      - {series: 'rocpca_process_start_time_seconds{job="j", instance="c"}', values: _x9 261x3}
      - {series: 'rocpca_process_start_time_seconds{job="j", instance="d"}', values: _x9 262x3}
    alert_rule_test:
      - {alertname: RocpcaCrashLooping, eval_time: 4m30s}
      - {alertname: RocpcaCrashLooping, eval_time: 5m}

  - name: a stuck loop and an unread backlog are stalls, and an empty topic is not
    interval: 1m
    input_series:
      - {series: 'rocpca_healthy{job="j", instance="stuck"}', values: 1 0x15}
      - {series: 'rocpca_lag_messages{job="j", instance="unread", partition="0"}', values: 50x15}
      - {series: 'rocpca_messages_total{job="j", instance="unread"}', values: 9x15}
      - {series: 'rocpca_lag_messages{job="j", instance="idle", partition="1"}', values: 0x15}
      - {series: 'rocpca_messages_total{job="j", instance="idle"}', values: 9x15}
      - {series: 'rocpca_lag_messages{job="j", instance="busy", partition="2"}', values: 50x15}
      - {series: 'rocpca_messages_total{job="j", instance="busy"}', values: 0+9x15}
    alert_rule_test:
      - {alertname: RocpcaStalled, eval_time: 4m}
      - alertname: RocpcaStalled
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: j, instance: stuck}
            exp_annotations:
              summary: stuck of j has stopped scoring
              description: &stalled Check the brokers, then restart it unless /readyz says that it is restoring.
          - exp_labels: {severity: critical, job: j, instance: unread}
            exp_annotations: {summary: unread of j has stopped scoring, description: *stalled}

  - name: an instance stays unready, while another only takes some minutes
    interval: 1m
    input_series:
      - {series: 'rocpca_ready{job="j", instance="a"}', values: 0x20}
      - {series: 'rocpca_healthy{job="j", instance="a"}', values: 1x20}
      - {series: 'rocpca_ready{job="j", instance="b"}', values: 1x9 0x10}
      - {series: 'rocpca_healthy{job="j", instance="b"}', values: 1x20}
    alert_rule_test:
      - alertname: RocpcaNotReady
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, instance: a}
            exp_annotations:
              summary: a of j is not getting ready
              description: Its /readyz page says what it waits for.

  - name: lag that grows, but not a backlog that shrinks or a small one
    interval: 1m
    input_series:
      - {series: 'rocpca_lag_messages{job="j", instance="a", topic="t", partition="0"}', values: 0+500x30}
      - {series: 'rocpca_lag_messages{job="j", instance="a", topic="t", partition="1"}', values: 90000-500x30}
      - {series: 'rocpca_lag_messages{job="j", instance="a", topic="t", partition="2"}', values: 0+5x30}
    alert_rule_test:
      - {alertname: RocpcaLagGrowing, eval_time: 15m}
      - alertname: RocpcaLagGrowing
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, topic: t, partition: "0"}
            exp_annotations:
              summary: j is falling behind on t/0
              description: Alarms come late. Add instances, or turn on --anomalies-only.

  - name: an old checkpoint matters only if messages came after it
    interval: 1m
    input_series:
      - {series: 'rocpca_checkpoint_timestamp_seconds{job="j", topic="t", partition="0"}', values: 0x60}
      - {series: 'rocpca_replay_messages{job="j", topic="t", partition="0"}', values: 0+100x60}
      - {series: 'rocpca_checkpoint_timestamp_seconds{job="j", topic="t", partition="1"}', values: 0x60}
      - {series: 'rocpca_replay_messages{job="j", topic="t", partition="1"}', values: 0x60}
      - {series: 'rocpca_checkpoint_timestamp_seconds{job="j", topic="t", partition="2"}', values: 0+60x60}
      - {series: 'rocpca_replay_messages{job="j", topic="t", partition="2"}', values: 100x60}
    alert_rule_test:
      - {alertname: RocpcaCheckpointOld, eval_time: 35m}
      - alertname: RocpcaCheckpointOld
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, job: j, topic: t, partition: "0"}
            exp_annotations:
              summary: j has no recent checkpoint of t/0
              description: The next restart will be slow. Check the log and --checkpoint-seconds.
