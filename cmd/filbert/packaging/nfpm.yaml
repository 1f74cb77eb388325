# Paths are from the top of the repository; dist.sh sets the variables and fills the stage.
name: filbert
version: ${DEB_VERSION}
version_schema: none
arch: ${DEB_ARCH}
section: net
priority: optional
maintainer: The Filbert project
description: |-
  Gnutella servent and hub
  Filbert relays for Gnutella 0.4 and 0.6 neighbours, and shares, searches for
  and downloads files. Its service stays off until you enable it.
  filbert-bench measures it, and records the bandwidth of each connection.
depends:
  - init-system-helpers
  - passwd
recommends:
  - ca-certificates
contents:
  - src: .dist/stage/filbert
    dst: /usr/bin/filbert
    file_info: {mode: 0755}
  - src: .dist/stage/filbert-bench
    dst: /usr/bin/filbert-bench
    file_info: {mode: 0755}
  - src: .dist/stage/doc
    dst: /usr/share/doc/filbert
    type: tree
  - src: cmd/filbert/packaging/filbert.service
    dst: /usr/lib/systemd/system/filbert.service
    file_info: {mode: 0644}
  - src: cmd/filbert/packaging/filbert.toml
    dst: /etc/filbert/filbert.toml
    type: config
    file_info: {mode: 0640}
scripts:
  postinstall: cmd/filbert/packaging/postinst
  preremove: cmd/filbert/packaging/prerm
  postremove: cmd/filbert/packaging/postrm
