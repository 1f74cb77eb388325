package admin_test

import (
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

func TestInvitingAndRemovingNeedTheTokenOrTheKey(t *testing.T) {
	for _, token := range []string{"", "a token"} {
		config := node.DefaultConfig()
		config.Listen, config.Private, config.DataDir = "127.0.0.1:0", true, t.TempDir()
		n, nodeErr := node.New(config)
		port, portErr := admin.Listen(admin.Config{Addr: "127.0.0.1:0", Token: token})
		key, keyErr := os.ReadFile(filepath.Join(config.DataDir, admin.KeyFile))
		if err := errors.Join(nodeErr, portErr, keyErr); err != nil {
			t.Fatal(err)
		}
		ctx, stop := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { _ = n.Run(ctx) })
		running.Go(func() { _ = port.Run(ctx, n) })
		for secret, proves := range map[string]bool{"": false, "a guess": false, "a token": token != "", strings.TrimSpace(string(key)): true} {
			client := admin.NewClient(port.Addr().String(), secret)
			_, inviteErr := client.Invite(ctx, "Anna B", "", 0)
			for _, err := range []error{inviteErr, client.RemoveMember(ctx, "Anna B"), client.ShareMemberBans(ctx, "founder", true)} {
				if refusal, _ := errors.AsType[*admin.Error](err); proves && err != nil || !proves && (refusal == nil || refusal.Status != http.StatusForbidden && refusal.Status != http.StatusUnauthorized) {
					t.Errorf("token %q, and a secret of %d bytes: %v", token, len(secret), err)
				}
			}
		}
		if _, err := admin.NewClient(port.Addr().String(), strings.TrimSpace(string(key))).Stats(ctx); (err == nil) != (token == "") {
			t.Errorf("token %q: the key on another route: %v", token, err)
		}
		stop()
		running.Wait()
	}
}
