# Alert rules for Prometheus. Name this file under `rule_files`.
groups:
  - name: braid
    rules:
      - alert: BraidTunnelDown
        expr: braid_tunnel_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.tunnel }} carries no traffic"

      - alert: BraidNoSpareLeft
        expr: braid_tunnel_spare <= 0 and braid_tunnel_up == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.tunnel }} works, but the next cut will stop it"

      - alert: BraidOverloaded
        expr: avg_over_time(braid_tunnel_overloaded[10m]) > 0.5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.tunnel }} carries more than it can protect; see braid status"

      - alert: BraidOldPeer
        expr: braid_tunnel_wire_version == 1 and braid_tunnel_up == 1
        for: 10m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.tunnel }} has no congestion control until its peer is upgraded"

      - alert: BraidPathIsNoSpare
        expr: braid_path_fault == 1 and on (instance, tunnel) braid_tunnel_up == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.path }} of {{ $labels.tunnel }} gives no protection: {{ $labels.cause }}"

      - alert: BraidTunnelProblem
        expr: braid_tunnel_problems > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.tunnel }} has a wrong key, setting or route; see braid status"

      - alert: BraidHostRepaired
        expr: increase(braid_host_repairs_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Another program changes Braid's routes or interfaces; see the log"

      - alert: BraidPathTampers
        expr: increase(braid_path_shares_corrupt_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.path }} of {{ $labels.tunnel }} alters shares"

      - alert: BraidLateShares
        expr: rate(braid_path_shares_late_total[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.path }} of {{ $labels.tunnel }} is too slow to protect the others"

      - alert: BraidReloadRefused
        expr: braid_reload_failed == 1
        labels: {severity: warning}
        annotations:
          summary: "The configuration on disk is not the one that runs"

      - alert: BraidMemberDown
        expr: braid_member_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.group }} is not flowing for the {{ $labels.role }} {{ $labels.member }}"

      - alert: BraidNoSpareTree
        expr: braid_member_spare <= 0 and braid_member_up == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The next cut will stop {{ $labels.group }} for the {{ $labels.role }} {{ $labels.member }}"
