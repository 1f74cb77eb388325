version: "2"
run:
  tests: true
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - intrange
    - misspell
    - modernize
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
    - zerologlint
  settings:
    depguard:
      # Each rule names the packages of this project that some files may import. See docs/architecture.md.
      rules:
        bottom:
          list-mode: lax
          files: ["**/ratelimit/*.go", "**/node/internal/task/*.go", "**/node/internal/ggep/*.go", "**/node/internal/tags/*.go", "**/node/internal/bytesize/*.go", "!$test"]
          deny: &project
            - {pkg: github.com/filbert-p2p/filbert, desc: a package may import only those below it}
        wire:
          list-mode: lax
          files: ["**/node/wire/*.go", "!$test"]
          deny: *project
          allow: [&ggep "github.com/filbert-p2p/filbert/node/internal/ggep"]
        machines:
          list-mode: lax
          files: ["**/flowctl/*.go", "**/pongcache/*.go", "**/node/internal/history/*.go", "!$test"]
          deny: *project
          allow: [&wire "github.com/filbert-p2p/filbert/node/wire"]
        formats:
          list-mode: lax
          files: ["**/node/internal/vmsg/*.go"]
          deny: *project
          allow: [*wire, &vmsg "github.com/filbert-p2p/filbert/node/internal/vmsg"]
        store:
          list-mode: lax
          files: ["**/node/internal/store/**"]
          deny: *project
          allow: [*wire, &task "github.com/filbert-p2p/filbert/node/internal/task", &store "github.com/filbert-p2p/filbert/node/internal/store"]
        portmap:
          list-mode: lax
          files: ["**/node/internal/portmap/**"]
          deny: *project
          allow: [*wire, *task]
        udp:
          list-mode: lax
          files: ["**/node/internal/udp/**"]
          deny: *project
          allow: [*wire, *task, &udp "github.com/filbert-p2p/filbert/node/internal/udp"]
        mojito:
          list-mode: lax
          files: ["**/node/mojito/**"]
          deny: *project
          allow: [*wire, &mojito "github.com/filbert-p2p/filbert/node/mojito"]
        hitcache:
          list-mode: lax
          files: ["**/node/hitcache/**"]
          deny: *project
          allow: [*wire, "github.com/filbert-p2p/filbert/node/internal/relay/keyword", &hitcache "github.com/filbert-p2p/filbert/node/hitcache"]
        dht:
          list-mode: lax
          files: ["**/node/internal/dht/**"]
          deny: *project
          allow: [*wire, *ggep, *task, *store, *udp, *mojito, "github.com/filbert-p2p/filbert/node/internal/dht"]
        ration:
          list-mode: lax
          files: ["**/node/internal/ration/*.go"]
          deny: *project
          allow: [*task, &ration "github.com/filbert-p2p/filbert/node/internal/ration"]
        link:
          list-mode: lax
          files: ["**/node/internal/link/**"]
          deny: *project
          allow: [*wire, *vmsg, *task, &flowctl "github.com/filbert-p2p/filbert/flowctl", &ratelimit "github.com/filbert-p2p/filbert/ratelimit", &link "github.com/filbert-p2p/filbert/node/internal/link"]
        secure:
          list-mode: lax
          files: ["**/node/internal/link/secure/*.go"]
          deny: *project
          allow: [*wire, *task, "github.com/filbert-p2p/filbert/node/internal/link/socket", "github.com/filbert-p2p/filbert/node/internal/link/secure"]
        mesh:
          list-mode: lax
          files: ["**/node/internal/mesh/**"]
          deny: *project
          allow: [*wire, *task, *flowctl, *ratelimit, *store, *link, &mesh "github.com/filbert-p2p/filbert/node/internal/mesh"]
        relay:
          list-mode: lax
          files: ["**/node/internal/relay/**"]
          deny: *project
          allow: [*wire, *vmsg, *task, *flowctl, *ratelimit, *link, *hitcache, &relay "github.com/filbert-p2p/filbert/node/internal/relay"]
        shield:
          list-mode: lax
          files: ["**/node/internal/shield/**"]
          deny: *project
          allow: [*wire, *flowctl, *link, *relay]
        favours:
          list-mode: lax
          files: ["**/node/internal/reach/**", "**/node/internal/pushproxy/**", "**/node/internal/oob/**"]
          deny: *project
          allow: [*wire, *ggep, *vmsg, *task, *ration, *udp, *link]
        spam:
          list-mode: lax
          files: ["**/node/internal/spam/**"]
          deny: *project
          allow: [*wire, *task, *store, *link, *relay]
        members:
          list-mode: lax
          files: ["**/node/internal/members/**"]
          deny: *project
          allow: [*wire, *ggep, *vmsg, *task, *ration, *store, *link, "github.com/filbert-p2p/filbert/node/internal/members"]
        banshare:
          list-mode: lax
          files: ["**/node/internal/banshare/**"]
          deny: *project
          allow: [*wire, *vmsg, *task, *store, *link, "github.com/filbert-p2p/filbert/node/internal/mesh/access", &banshare "github.com/filbert-p2p/filbert/node/internal/banshare"]
        health:
          list-mode: lax
          files: ["**/node/internal/health/**"]
          deny: *project
          allow: [*wire, *store, *mesh, "github.com/filbert-p2p/filbert/node/internal/portmap", "github.com/filbert-p2p/filbert/node/internal/reach"]
        discovery:
          list-mode: lax
          files: ["**/node/internal/discovery/**"]
          deny: *project
          allow: [*wire, *ggep, *task, *flowctl, *ratelimit, &pongcache "github.com/filbert-p2p/filbert/pongcache", *store, *udp, *link, *relay, &discovery "github.com/filbert-p2p/filbert/node/internal/discovery"]
        files:
          list-mode: lax
          files: ["**/node/internal/files/**"]
          deny: *project
          allow: [*wire, *task, *flowctl, *ratelimit, *store, *udp, *ration, *link, *relay, *discovery, &files "github.com/filbert-p2p/filbert/node/internal/files"]
        checkup:
          list-mode: lax
          files: ["**/node/internal/checkup/**"]
          deny: *project
          allow: [*wire, *store, *mesh, *discovery, *files, *banshare, "github.com/filbert-p2p/filbert/node/internal/members", "github.com/filbert-p2p/filbert/node/internal/spam"]
        node:
          list-mode: lax
          files: ["**/node/*.go", "!$test"]
          deny:
            - {pkg: github.com/filbert-p2p/filbert/node/admin, desc: the admin port is built on the node}
            - &bench {pkg: github.com/filbert-p2p/filbert/bench, desc: the daemon carries no benchmark}
        daemon:
          list-mode: lax
          files: ["**/node/admin/*.go", "**/cmd/filbert/**"]
          deny: [*bench]
    errcheck:
      # A failed deadline shows in the next read or write; a failed print has no one to tell.
      exclude-functions:
        - (net.Conn).SetDeadline
        - (net.Conn).SetReadDeadline
        - (net.Conn).SetWriteDeadline
        - (*net.TCPListener).SetDeadline
        - (*net.conn).SetDeadline
        - (*net.conn).SetWriteDeadline
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable:
    - gofmt
