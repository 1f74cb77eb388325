package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node"
)

func TestValuesAsPeopleWriteThem(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	t.Chdir(t.TempDir())
	must(t, os.MkdirAll("~/literal", 0o700))
	songs := filepath.Join(home, "Songs")
	for _, c := range [][3]string{
		{"share", "~/Songs", "[" + songs + "]"}, {"blocklist", "~/Songs", "[" + songs + "]"}, {"data-dir", "~/Songs", songs},
		{"download-dir", "~/literal", "~/literal"},
		{"role", "Hub", "hub"}, {"flow-control", "FIFO", "fifo"}, {"log-level", "WARN", "warn"}, {"max-leaves", "-1", "-1"},
		{"auto-ban", "7d", "168h0m0s"}, {"auto-ban", "1W 1.5 days", "204h0m0s"}, {"ping-period", "500ms", "500ms"},
		{"total-rate", "20Mbit", "2.4 MiB"}, {"peer-rate", "8 Kibit/s", "1 KiB"}, {"peer-rate-in", "8kbps", "1000 B"},
		{"upload-rate", "1kB/s", "1000 B"}, {"upload-rate", "1kb", "1000 B"}, {"speed", "8Mbit", "1000"}, {"speed", "56", "56"},
	} {
		name, text, want := c[0], c[1], c[2]
		must(t, os.WriteFile(filepath.Join(home, "settings"), fmt.Appendf(nil, "%s\u00A0= %q", name, text), 0o600))
		for _, args := range [][]string{{"--" + name, text}, {"--config", "~/settings"}, nil} {
			t.Run(name, func(t *testing.T) {
				if args == nil {
					t.Setenv("FILBERT_"+strings.ToUpper(strings.ReplaceAll(name, "-", "_")), text)
				}
				parser := newParser(new(commands))
				_, err := parser.Parse(append([]string{"serve"}, args...))
				must(t, err)
				for _, flag := range settingFlags(commandNamed(parser.Model, "serve")) {
					if got := fmt.Sprint(flag.Target); flag.Name == name && got != want {
						t.Errorf("%q by %q: got %s, want %s", text, args, got, want)
					}
				}
			})
		}
	}
}

func TestReloadNamesEveryFlagThatNeedsARestart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "settings")
	must(t, os.WriteFile(path, nil, 0o600))
	var parsed commands
	call, err := newParser(&parsed).Parse([]string{"serve", "--config", path, "--listen=127.0.0.1:0", "--data-dir", t.TempDir()})
	must(t, err)
	n, err := node.New(parsed.Serve.Settings.nodeConfig())
	must(t, err)
	var log strings.Builder
	parsed.Serve.Settings.Node.Log = zerolog.New(&log)
	must(t, os.WriteFile(path, []byte("total-queue-bytes = 268435457\nadmin-token = 'a'\nlog-level = 'warn'\nmax-peers = 9"), 0o600))
	_, err = parsed.Serve.reload(n, call)
	must(t, err)
	if !strings.Contains(log.String(), `["--total-queue-bytes","--admin-token","--log-level"]`) {
		t.Errorf("the log is %s", &log)
	}
	ended, end := context.WithCancel(t.Context())
	end()
	must(t, n.Run(ended))
}
