# Critical alerts wake someone, and warnings wait for the morning. Put in your own two addresses,
# or any other kind of receiver. With an Alertmanager of your own, copy in the inner route.
route:
  receiver: rocpca-ticket
  routes:
    - matchers: [alertname =~ "Rocpca.+"]
      receiver: rocpca-ticket
      # One message for each page, and one for all the silent entities, say.
      group_by: [alertname, namespace, job, page]
      group_wait: 10s
      group_interval: 1m
      repeat_interval: 4h
      routes:
        - matchers: [severity = "critical"]
          receiver: rocpca-page

receivers:
  - name: rocpca-page
    webhook_configs:
      - url: http://127.0.0.1:5001/page
  - name: rocpca-ticket
    webhook_configs:
      - url: http://127.0.0.1:5001/ticket

inhibit_rules:
  # One cause, one message.
  - source_matchers: [alertname = "RocpcaCrashLooping"]
    target_matchers: [alertname =~ "Rocpca(Absent|InstanceDown|NotReady)"]
    equal: [namespace, job]
  - source_matchers: [alertname = "RocpcaScoringNothing"]
    target_matchers: [alertname =~ "Rocpca(InvalidRows|EntitySilent|NoInput)"]
    equal: [namespace, job]
