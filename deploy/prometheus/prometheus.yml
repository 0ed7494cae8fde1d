global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # The compose service's name has one address for each replica.
  - job_name: rocpca
    dns_sd_configs:
      - names: [rocpca]
        type: A
        port: 9464
        refresh_interval: 5s
