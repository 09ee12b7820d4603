# A Prometheus configuration for survnet. docs/dashboards.md says how to install it.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: survnet
    # List every controller that shares the store, the standbys too.
    static_configs:
      - targets: ["127.0.0.1:8080"]
    # A read-only token is enough.
    #authorization: {credentials_file: /etc/prometheus/survnet-token}
    #scheme: https
    #tls_config: {ca_file: /etc/survnet/authority.pem}
