# Alerts for Filbert. List this file under rule_files, and name the scrape job "filbert".
groups:
  - name: filbert
    rules:
      - alert: FilbertDown
        expr: up{job="filbert"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."
          description: The node has stopped, or its admin port refuses the token or the host name.

      - alert: FilbertNoNeighbours
        expr: sum without (kind) (filbert_peers) == 0 unless filbert_host_cache_hosts > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no neighbours."
          description: Run `filbert status` for the cause, and `filbert connect HOST` with a host that is up.

      - alert: FilbertSheddingQueries
        expr: |
          sum without (type, reason) (rate(filbert_dropped_total{type="query",reason=~"queue_full|stale"}[5m]))
            / sum without (type, direction) (rate(filbert_messages_total{type="query",direction="out"}[5m])) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} sheds over a third of the queries that it would send."
          description: Lower --query-rate or --max-peers, or raise --peer-rate and --total-rate.

      - alert: FilbertSheddingReplies
        expr: |
          sum without (type, reason) (rate(filbert_dropped_total{type=~"hit|push",reason="queue_full"}[5m]))
            / sum without (type, direction) (rate(filbert_messages_total{type=~"hit|push",direction="out"}[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} sheds hits and pushes, which are the last to go."
          description: Searches lose results. Find the links with full queues in `filbert peers`, or raise the rate limits.

      - alert: FilbertRepliesWait
        expr: histogram_quantile(0.9, rate(filbert_queue_wait_seconds_bucket{class=~"hit|push"}[5m])) > 2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.instance }}, one {{ $labels.class }} in ten waits over 2 s to be sent."
          description: Replies alone fill some links. Check the uplink, --peer-rate and --total-rate.

      - alert: FilbertLinksFail
        expr: |
          sum without (reason) (increase(filbert_disconnects_total{reason=~"clogged|silent"}[10m]))
            > clamp_min(sum without (kind) (filbert_peers) / 2, 5)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps losing links as clogged or silent."
          description: When so many fail, the fault is likely at this end. Check the uplink.

      - alert: FilbertPanicked
        expr: increase(filbert_disconnects_total{reason="panic"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "An internal error closed a connection of {{ $labels.instance }}."
          description: This is a bug in Filbert. The log has the stack.

      - alert: FilbertFileLimit
        expr: process_open_fds{job="filbert"} / process_max_fds{job="filbert"} > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its file descriptors."
          description: Raise the limit (ulimit -n, or LimitNOFILE) or lower --max-peers.
