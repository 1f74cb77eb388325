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
          description: Searches lose results. Find the full queues with `filbert peers --sort -queue`, or raise the rate limits.

      - alert: FilbertRepliesWait
        expr: histogram_quantile(0.9, rate(filbert_queue_wait_seconds_bucket{class=~"hit|push"}[5m])) > 2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.instance }}, one {{ $labels.class }} in ten waits over 2 s to be sent."
          description: Replies alone fill some connections. Check the uplink, --peer-rate and --total-rate.

      - alert: FilbertLinksFail
        expr: |
          sum without (reason) (increase(filbert_disconnects_total{reason=~"clogged|silent"}[10m]))
            > clamp_min(sum without (kind) (filbert_peers) / 2, 5)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps losing connections as clogged or silent."
          description: When so many fail, the fault is likely at this end. Check the uplink.

      - alert: FilbertPanicked
        expr: increase(filbert_panics_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} survived an internal error in its {{ $labels.in }} work."
          description: This is a bug in Filbert. The log has the stack.

      - alert: FilbertWithholdsDatagrams
        expr: |
          sum without (outcome) (rate(filbert_datagrams_total{outcome="withheld"}[10m]))
            > clamp_min(sum without (outcome) (rate(filbert_datagrams_total{outcome="sent"}[10m])), 1)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} holds back most of the UDP datagrams that it would send."
          description: The machine has no route for them, --total-rate is too low, or someone sends requests in another's name to have that host flooded with our answers.

      - alert: FilbertDHTAlone
        expr: filbert_dht_contacts == 0 and max_over_time(filbert_dht_contacts[1d]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lost all its contacts in the DHT."
          description: Files are neither published nor found by their hash. Run `filbert status` to see whether UDP reaches the node.

      - alert: FilbertHostCacheEmpty
        expr: filbert_host_cache_hosts == 0 and sum without (outcome) (increase(filbert_host_cache_checks_total{outcome="failed"}[1h])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The host cache on {{ $labels.instance }} has no host to offer."
          description: No host that it calls accepts a connection. See that this machine can dial out, or name a host that is up with --connect.

      - alert: FilbertUploadQueueStuck
        expr: |
          filbert_upload_queue_length > 0
            unless sum without (outcome) (increase(filbert_upload_queue_exits_total{outcome="served"}[1h])) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.instance }}, clients have waited an hour for an upload slot, and none has got one."
          description: Slow uploads hold every slot. Raise --upload-slots or --upload-rate.

      - alert: FilbertBadBlocks
        expr: increase(filbert_bad_blocks_total[1h]) > 100
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.instance }}, over 100 downloaded blocks failed their hash within an hour."
          description: They are fetched again, which wastes bandwidth. If it happens with many sources, check this machine's disk and memory.

      - alert: FilbertGatewayTurnsAway
        expr: |
          sum without (outcome) (increase(filbert_gateway_requests_total{outcome=~"busy|no_answer"}[30m]))
            > clamp_min(sum without (outcome) (increase(filbert_gateway_requests_total{outcome="opened"}[30m])), 10)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The gateway on {{ $labels.instance }} fails most of the downloaders who ask it."
          description: It is full, or the sources cannot connect to it. Run `filbert status` to see whether others reach this node's port.

      - alert: FilbertShieldFull
        expr: filbert_shield_clients{state="full"} > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no memory left to shield {{ $value }} of its old clients."
          description: They get the whole flood of queries. Lower --max-others, or move some to another hub.

      - alert: FilbertMostlySpam
        expr: |
          sum without (action) (rate(filbert_spam_results_total{action="dropped"}[15m]))
            > clamp_min(sum without (type, direction) (rate(filbert_messages_total{type="hit",direction="out"}[15m])), 1)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops more results as spam than it sends hits."
          description: Spam takes much of its bandwidth. Find the neighbour with `filbert peers --sort -dropped`, and ban it if it is the source and no mere relay.

      - alert: FilbertBansNotShared
        expr: filbert_shared_ban_neighbours == 0 and max_over_time(filbert_shared_ban_neighbours[1d]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lost every hub with which it shared bans."
          description: Bans neither reach nor leave it until one is back. See that the hubs in --trust are up, connected and run with --share-bans.

      - alert: FilbertHitCacheUnused
        expr: |
          sum without (outcome) (rate(filbert_hit_cache_queries_total{outcome="spared"}[1h]))
            / sum without (outcome) (rate(filbert_hit_cache_queries_total[1h])) < 0.001
            and filbert_hit_cache_bytes > 1e6
        for: 2h
        labels: {severity: info}
        annotations:
          summary: "The hit cache on {{ $labels.instance }} spares fewer than one search in a thousand."
          description: It costs memory and saves no traffic. Lengthen --hit-cache, or set it to 0.

      - alert: FilbertFileLimit
        expr: process_open_fds{job="filbert"} / process_max_fds{job="filbert"} > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its file descriptors."
          description: Raise the limit (ulimit -n, or LimitNOFILE) or lower --max-peers.
