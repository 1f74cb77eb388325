package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/filbert-p2p/filbert/node"
)

func TestDashboardRemovesAKnownHost(t *testing.T) {
	t.Parallel()
	chromium := findChromium(t)
	const gone, kept = "[::1]:1", "127.0.0.2:1"
	list := filepath.Join(t.TempDir(), "hosts")
	must(t, os.WriteFile(list, []byte(gone+"\n"+kept+"\n"), 0o600))
	n, url, _ := runWithDashboard(t, func(c *node.Config) { c.HostsFile, c.Outbound = []string{list}, 0 })
	b := openBrowser(t, chromium, url+"#hosts")
	b.press("tr", gone, "Remove")
	b.press("dialog", gone, "Remove")
	b.seeNo("td", gone)
	if hosts := n.Hosts(); len(hosts) != 1 || hosts[0].Addr.String() != kept {
		t.Errorf("hosts: %+v", hosts)
	}
}
