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
      - {series: 'braid_path_fault{tunnel="bare",path="south",cause="loop"}', values: 1x15}
      - {series: 'braid_path_fault{tunnel="dead",path="south",cause="silent"}', values: 1x15}
      - {series: 'braid_tunnel_problems{tunnel="bare"}', values: 1x15}
      - {series: 'braid_tunnel_problems{tunnel="fine"}', values: 0x15}
      - {series: 'braid_host_repairs_total{instance="busy"}', values: 0+1x15}
      - {series: 'braid_host_repairs_total{instance="calm"}', values: 3x15}
      - {series: 'braid_tunnel_overloaded{tunnel="bare"}', values: 1x15}
      - {series: 'braid_tunnel_overloaded{tunnel="fine"}', values: 0x12 1 1 0}
      - {series: 'braid_tunnel_wire_version{tunnel="bare"}', values: 1x15}
      - {series: 'braid_tunnel_wire_version{tunnel="fine"}', values: 2x15}
    alert_rule_test:
      - eval_time: 15m
        alertname: BraidOverloaded
        exp_alerts:
          - exp_labels: {severity: warning, tunnel: bare}
            exp_annotations: {summary: "bare carries more than it can protect; see braid status"}
      - eval_time: 15m
        alertname: BraidOldPeer
        exp_alerts:
          - exp_labels: {severity: info, tunnel: bare}
            exp_annotations: {summary: bare has no congestion control until its peer is upgraded}
      - eval_time: 15m
        alertname: BraidPathIsNoSpare
        exp_alerts:
          - exp_labels: {severity: warning, tunnel: bare, path: south, cause: loop}
            exp_annotations: {summary: "south of bare gives no protection: loop"}
      - eval_time: 15m
        alertname: BraidTunnelProblem
        exp_alerts:
          - exp_labels: {severity: warning, tunnel: bare}
            exp_annotations: {summary: "bare has a wrong key, setting or route; see braid status"}
      - eval_time: 15m
        alertname: BraidHostRepaired
        exp_alerts:
          - exp_labels: {severity: warning, instance: busy}
            exp_annotations: {summary: "Another program changes Braid's routes or interfaces; see the log"}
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
