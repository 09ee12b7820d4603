# Prometheus alerts for survnet. docs/dashboards.md says how to install them.
#
# The controllers that share a store belong in one job, whose name begins with "survnet". Each of
# them exports every network, so the rules take the leader's word alone. They drop its `instance`,
# so that a takeover does not make one alert into another.
groups:
  - name: survnet-controllers
    rules:
      - alert: SurvnetNoLeader
        expr: max by (job) (up{job=~"survnet.*"}) unless on (job) (survnet_leader == 1)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No controller of {{ $labels.job }} leads, so nothing restores protection."

      - alert: SurvnetTwoLeaders
        expr: sum by (job) (survnet_leader) > 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Several controllers of {{ $labels.job }} lead; see that they have one store."

      - alert: SurvnetControllerDown
        expr: up{job=~"survnet.*"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The controller at {{ $labels.instance }} does not answer."

      - alert: SurvnetStoreFailing
        expr: max by (job) (survnet_store_failing) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The store of {{ $labels.job }} cannot be written, so changes are refused."

      - alert: SurvnetTaskFailing
        expr: increase(survnet_task_failures_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The task {{ $labels.task }} failed at {{ $labels.instance }}; see its log."

      - alert: SurvnetOutOfSync
        expr: max by (job) (survnet_in_sync and on (job, instance) (survnet_leader == 1)) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A switch of {{ $labels.job }} has yet to confirm its rules."

  - name: survnet-networks
    rules:
      - alert: SurvnetNetworkDown
        expr: |
          max by (job, network) (
            survnet_network_state{state="down"} and on (job, instance) (survnet_leader == 1)
          )
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Network {{ $labels.network }} is down; 'survnet network show' says why."

      - alert: SurvnetNetworkDegraded
        expr: |
          max by (job, network) (
            survnet_network_state{state="degraded"} and on (job, instance) (survnet_leader == 1)
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Network {{ $labels.network }} is degraded; 'survnet network show' says why."

      - alert: SurvnetNetworkUnstable
        expr: |
          max by (job, network) (
            (survnet_network_outages - survnet_network_outages offset 1h)
            and on (job, instance) (survnet_leader == 1)
          ) >= 3
        labels: {severity: warning}
        annotations:
          summary: "Network {{ $labels.network }} has had {{ $value }} outages within an hour."

      - alert: SurvnetProbesFailing
        expr: |
          max by (job, network) (
            survnet_network_probes_failing and on (job, instance) (survnet_leader == 1)
          ) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "A path of {{ $labels.network }} fails its probes; try 'survnet network trace'."

      - alert: SurvnetOverItsRate
        expr: |
          max by (job, network, node) (
            rate(survnet_network_meter_dropped_packets_total[5m])
            > ignoring (direction) 0.01 * rate(survnet_network_packets_total{direction="in"}[5m])
            and on (job, instance) (survnet_leader == 1)
          )
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "Meters drop over 1% of what {{ $labels.node }} of {{ $labels.network }} sends."

  - name: survnet-substrate
    rules:
      - alert: SurvnetSwitchDisconnected
        expr: |
          max by (job, switch) (
            (survnet_switch_connected == 0 unless survnet_switch_drained == 1)
            and on (job, instance) (survnet_leader == 1)
          )
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Switch {{ $labels.switch }} is not connected."

      # Work on something that is drained raises no alert.
      - alert: SurvnetLinkDown
        expr: |
          max by (job, source, target, cable) (
            (
              (survnet_cable_up == 0 unless survnet_cable_drained == 1)
              or ignoring (cable) (survnet_link_up == 0 unless survnet_link_drained == 1)
            )
            and on (job, instance) (survnet_leader == 1)
            unless on (job, instance, source)
              label_replace(survnet_switch_drained == 1, "source", "$1", "switch", "(.*)")
            unless on (job, instance, target)
              label_replace(survnet_switch_drained == 1, "target", "$1", "switch", "(.*)")
          )
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: >-
            Link {{ $labels.source }} - {{ $labels.target }}
            {{- with $labels.cable }}, cable {{ . }},{{ end }} is down.

      - alert: SurvnetLinkNearlyFull
        expr: |
          max by (job, source, target) (
            survnet_link_reserved_bytes_per_second / survnet_link_capacity_bytes_per_second
            and on (job, instance) (survnet_leader == 1)
          ) > 0.9
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "Over 90% of link {{ $labels.source }} - {{ $labels.target }} is reserved."

      - alert: SurvnetDrainFailed
        expr: |
          max by (job) (
            survnet_drains{state="failed"} and on (job, instance) (survnet_leader == 1)
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: "A scheduled drain could not begin, so hold the work; see 'survnet drain list'."
