# For the tutorial: one service and one Alertmanager, both on this machine.
global:
  scrape_interval: 2s
  evaluation_interval: 2s

rule_files: [../../deploy/prometheus/alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: rocpca
    static_configs:
      - targets: ["127.0.0.1:9464"]
