package main

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

func runWithDashboard(t *testing.T, change func(*node.Config)) (n *node.Node, url, dataDir string) {
	config := node.DefaultConfig()
	config.Listen, config.DataDir = "127.0.0.1:0", t.TempDir()
	change(&config)
	n, err := node.New(config)
	must(t, err)
	port, err := admin.Listen(admin.Config{Addr: "127.0.0.1:0"})
	must(t, err)
	ctx, stop := context.WithCancel(context.WithoutCancel(t.Context())) // it outlives the browser
	var running sync.WaitGroup
	t.Cleanup(func() { stop(); running.Wait() })
	running.Go(func() { _ = n.Run(ctx) }) // fails only when run twice
	running.Go(func() { must(t, port.Run(ctx, n)) })
	return n, "http://" + port.Addr().String() + "/", config.DataDir
}

func TestDashboardInvitesAndRemoves(t *testing.T) {
	t.Parallel()
	chromium := findChromium(t)
	founder, url, dataDir := runWithDashboard(t, func(c *node.Config) { c.Private = true })
	key, err := os.ReadFile(filepath.Join(dataDir, admin.KeyFile))
	must(t, err)
	b := openBrowser(t, chromium, url)
	b.see("nav a", "Members")
	b.open("Members")
	b.press("main", "", "Invite")
	eval[string](b, `document.querySelector("dialog [name=key]").value = %s`, string(key))
	b.enter("dialog [name=name]", "Zoë")
	b.see("td", "invited")
	line := strings.Fields(eval[string](b, `document.querySelector(".invitation").textContent`))[3]
	runWithDashboard(t, func(c *node.Config) { c.Join = line })
	b.see("tr:has(.tag.good)", "Zoë")
	if over := eval[int](b, `((e) => e.scrollWidth - e.clientWidth)(document.querySelector(".invitation"))`); over > 0 {
		t.Errorf("the invitation juts out by %d pixels", over)
	}
	b.open("Connections")
	b.see(".opener", "Zoë")
	b.open("Members")
	for _, try := range []struct {
		button, verb string
		shared       bool
	}{{"Share bans", "Share", true}, {"Unshare bans", "Stop sharing", false}} {
		b.press("tr", "Zoë", try.button)
		b.press("dialog", "", try.verb)
		b.seeNo("dialog", "")
		members, _ := founder.Members()
		if !slices.ContainsFunc(members, func(m node.Member) bool { return m.Name == "Zoë" && m.SharesBans == try.shared }) {
			t.Errorf("after %q: %+v", try.button, members)
		}
	}
	b.press("tr", "Zoë", "Remove")
	b.press("dialog", "", "Remove")
	b.seeNo("td", "Zoë")
	if members, _ := founder.Members(); len(members) != 1 {
		t.Errorf("members: %+v", members)
	}
}
