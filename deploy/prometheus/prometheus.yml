# An example for two observers at the edges of one network. docs/fleet.md explains the labels.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml
  - alerts.yml

scrape_configs:
  - job_name: quicscope
    static_configs:
      - targets: ["192.0.2.1:9506"]
        labels: {segment: backbone, near: client}
      - targets: ["198.51.100.1:9506"]
        labels: {segment: backbone, near: server}
