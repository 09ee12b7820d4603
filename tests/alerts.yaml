# For `promtool test rules`. The controller "one" leads for 10 minutes and dies; "two" takes over.
rule_files: [../deploy/alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a takeover, with trouble that lasts through it
    interval: 1m
    input_series:
      - {series: 'up{job="survnet",instance="one"}', values: 1x9 0x70}
      - {series: 'up{job="survnet",instance="two"}', values: 1x80}
      - {series: 'survnet_leader{job="survnet",instance="one"}', values: 1x9 stale}
      - {series: 'survnet_leader{job="survnet",instance="two"}', values: 0x9 1x70}
      - series: survnet_network_state{job="survnet",instance="one",network="lab",state="down"}
        values: 1x9 stale
      - series: survnet_network_state{job="survnet",instance="two",network="lab",state="down"}
        values: 1x80
      - series: survnet_network_state{job="survnet",instance="one",network="acme",state="degraded"}
        values: 1x9 stale
      - series: survnet_network_state{job="survnet",instance="two",network="acme",state="degraded"}
        values: 1x80
      # The standby alone has these wrong, while it stands by.
      - series: survnet_network_state{job="survnet",instance="two",network="other",state="down"}
        values: 1x8 stale
      - {series: 'survnet_in_sync{job="survnet",instance="one"}', values: 1x9 stale}
      - {series: 'survnet_in_sync{job="survnet",instance="two"}', values: 0x80}
      - series: survnet_network_outages{job="survnet",instance="two",network="lab"}
        values: 5x61 6 7 8x20
    alert_rule_test:
      - {eval_time: 11m, alertname: SurvnetNoLeader}
      - {eval_time: 11m, alertname: SurvnetTwoLeaders}
      - {eval_time: 8m, alertname: SurvnetOutOfSync}
      - {eval_time: 3m, alertname: SurvnetNetworkDegraded}
      - {eval_time: 63m, alertname: SurvnetNetworkUnstable}
      - eval_time: 5m
        alertname: SurvnetNetworkDown
        exp_alerts:
          - exp_labels: {job: survnet, network: lab, severity: critical}
            exp_annotations: {summary: "Network lab is down; 'survnet network show' says why."}
      - eval_time: 11m
        alertname: SurvnetNetworkDegraded
        exp_alerts:
          - exp_labels: {job: survnet, network: acme, severity: warning}
            exp_annotations: {summary: "Network acme is degraded; 'survnet network show' says why."}
      - eval_time: 13m
        alertname: SurvnetControllerDown
        exp_alerts:
          - exp_labels: {job: survnet, instance: one, severity: warning}
            exp_annotations: {summary: The controller at one does not answer.}
      - eval_time: 16m
        alertname: SurvnetOutOfSync
        exp_alerts:
          - exp_labels: {job: survnet, severity: warning}
            exp_annotations: {summary: A switch of survnet has yet to confirm its rules.}
      - eval_time: 65m
        alertname: SurvnetNetworkUnstable
        exp_alerts:
          - exp_labels: {job: survnet, network: lab, severity: warning}
            exp_annotations: {summary: Network lab has had 3 outages within an hour.}

  - name: one job has only a standby, one no controller, and one two leaders
    interval: 1m
    input_series:
      - {series: 'up{job="survnet-a",instance="one"}', values: 1x9}
      - {series: 'survnet_leader{job="survnet-a",instance="one"}', values: 0x9}
      - {series: 'survnet_store_failing{job="survnet-a",instance="one"}', values: 1x9}
      - {series: 'up{job="survnet-b",instance="two"}', values: 0x9}
      - {series: 'up{job="survnet-c",instance="three"}', values: 1x9}
      - {series: 'survnet_leader{job="survnet-c",instance="three"}', values: 1x9}
      - {series: 'survnet_leader{job="survnet-c",instance="four"}', values: 1x9}
      - series: survnet_task_failures_total{job="survnet-c",instance="four",task="clock"}
        values: 0x2 1x6
      - {series: 'up{job="node",instance="five"}', values: 0x9}
    alert_rule_test:
      - eval_time: 5m
        alertname: SurvnetNoLeader
        exp_alerts:
          - exp_labels: {job: survnet-a, severity: critical}
            exp_annotations:
              summary: No controller of survnet-a leads, so nothing restores protection.
          - exp_labels: {job: survnet-b, severity: critical}
            exp_annotations:
              summary: No controller of survnet-b leads, so nothing restores protection.
      - eval_time: 5m
        alertname: SurvnetTwoLeaders
        exp_alerts:
          - exp_labels: {job: survnet-c, severity: critical}
            exp_annotations:
              summary: Several controllers of survnet-c lead; see that they have one store.
      - eval_time: 5m
        alertname: SurvnetStoreFailing
        exp_alerts:
          - exp_labels: {job: survnet-a, severity: critical}
            exp_annotations:
              summary: The store of survnet-a cannot be written, so changes are refused.
      - eval_time: 5m
        alertname: SurvnetTaskFailing
        exp_alerts:
          - exp_labels: {job: survnet-c, instance: four, task: clock, severity: warning}
            exp_annotations: {summary: The task clock failed at four; see its log.}

  - name: faults alert once each, and maintenance not at all
    interval: 1m
    input_series:
      - {series: 'survnet_leader{job="s"}', values: 1x40}
      - {series: 'survnet_switch_connected{job="s",switch="a"}', values: 0x40}
      - {series: 'survnet_switch_connected{job="s",switch="m"}', values: 0x40}
      - {series: 'survnet_switch_drained{job="s",switch="m"}', values: 1x40}
      - {series: 'survnet_link_up{job="s",source="a",target="b"}', values: 0x40}
      - {series: 'survnet_link_up{job="s",source="a",target="m"}', values: 0x40}
      - {series: 'survnet_link_up{job="s",source="m",target="z"}', values: 0x40}
      - {series: 'survnet_link_up{job="s",source="b",target="c"}', values: 0x40}
      - {series: 'survnet_link_drained{job="s",source="b",target="c"}', values: 1x40}
      - {series: 'survnet_link_up{job="s",source="c",target="d"}', values: 0x40}
      - {series: 'survnet_cable_up{job="s",source="c",target="d",cable="north"}', values: 0x40}
      - {series: 'survnet_cable_up{job="s",source="c",target="d",cable="south"}', values: 0x40}
      - {series: 'survnet_cable_drained{job="s",source="c",target="d",cable="south"}', values: 1x40}
      - series: survnet_link_reserved_bytes_per_second{job="s",source="a",target="b"}
        values: 95x40
      - series: survnet_link_capacity_bytes_per_second{job="s",source="a",target="b"}
        values: 100x40
      - {series: 'survnet_drains{job="s",state="failed"}', values: 0x5 1x30}
      - {series: 'survnet_drains{job="s",state="active"}', values: 2x40}
      - {series: 'survnet_network_probes_failing{job="s",network="lab"}', values: 1x40}
      - {series: 'survnet_network_probes_failing{job="s",network="acme"}', values: 0x40}
      - series: survnet_network_packets_total{job="s",network="lab",node="x",direction="in"}
        values: 0+1000x40
      - series: survnet_network_packets_total{job="s",network="lab",node="y",direction="in"}
        values: 0+1000x40
      - series: survnet_network_meter_dropped_packets_total{job="s",network="lab",node="x"}
        values: 0+20x40
      - series: survnet_network_meter_dropped_packets_total{job="s",network="lab",node="y"}
        values: 0+5x40
    alert_rule_test:
      - {eval_time: 3m, alertname: SurvnetDrainFailed}
      - eval_time: 7m
        alertname: SurvnetDrainFailed
        exp_alerts:
          - exp_labels: {job: s, severity: critical}
            exp_annotations:
              summary: "A scheduled drain could not begin, so hold the work; see 'survnet drain list'."
      - eval_time: 5m
        alertname: SurvnetSwitchDisconnected
        exp_alerts:
          - exp_labels: {job: s, switch: a, severity: warning}
            exp_annotations: {summary: Switch a is not connected.}
      - eval_time: 5m
        alertname: SurvnetLinkDown
        exp_alerts:
          - exp_labels: {job: s, source: a, target: b, severity: warning}
            exp_annotations: {summary: Link a - b is down.}
          - exp_labels: {job: s, source: c, target: d, cable: north, severity: warning}
            exp_annotations: {summary: "Link c - d, cable north, is down."}
      - eval_time: 35m
        alertname: SurvnetLinkNearlyFull
        exp_alerts:
          - exp_labels: {job: s, source: a, target: b, severity: info}
            exp_annotations: {summary: Over 90% of link a - b is reserved.}
      - eval_time: 5m
        alertname: SurvnetProbesFailing
        exp_alerts:
          - exp_labels: {job: s, network: lab, severity: warning}
            exp_annotations: {summary: "A path of lab fails its probes; try 'survnet network trace'."}
      - eval_time: 25m
        alertname: SurvnetOverItsRate
        exp_alerts:
          - exp_labels: {job: s, network: lab, node: x, severity: info}
            exp_annotations: {summary: Meters drop over 1% of what x of lab sends.}
