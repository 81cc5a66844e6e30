# For `promtool test rules`: one tunnel in trouble of each kind, and one in none.
rule_files: [../configs/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'braid_tunnel_up{tunnel="bare"}', values: 1x15}
      - {series: 'braid_tunnel_spare{tunnel="bare"}', values: 0x15}
      - {series: 'braid_tunnel_up{tunnel="dead"}', values: 0x15}
      - {series: 'braid_tunnel_spare{tunnel="dead"}', values: -1x15}
      - {series: 'braid_tunnel_up{tunnel="fine"}', values: 1x15}
      - {series: 'braid_tunnel_spare{tunnel="fine"}', values: 1x15}
      - {series: 'braid_path_shares_corrupt_total{tunnel="bare",path="north"}', values: 0+1x15}
      - {series: 'braid_path_shares_corrupt_total{tunnel="fine",path="north"}', values: 7x15}
      - {series: 'braid_path_shares_late_total{tunnel="bare",path="south"}', values: 0+600x15}
      - {series: 'braid_path_shares_late_total{tunnel="fine",path="south"}', values: 0+1x15}
    alert_rule_test:
      - eval_time: 15m
        alertname: BraidTunnelDown
        exp_alerts:
          - exp_labels: {severity: critical, tunnel: dead}
            exp_annotations: {summary: dead carries no traffic}
      - eval_time: 15m
        alertname: BraidNoSpareLeft
        exp_alerts:
          - exp_labels: {severity: warning, tunnel: bare}
            exp_annotations: {summary: "bare works, but the next cut will stop it"}
      - eval_time: 15m
        alertname: BraidPathTampers
        exp_alerts:
          - exp_labels: {severity: critical, tunnel: bare, path: north}
            exp_annotations: {summary: north of bare alters shares}
      - eval_time: 15m
        alertname: BraidLateShares
        exp_alerts:
          - exp_labels: {severity: warning, tunnel: bare, path: south}
            exp_annotations: {summary: south of bare is too slow to protect the others}
