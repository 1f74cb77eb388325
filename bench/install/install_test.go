//go:build linux

package install

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/subject"
	"github.com/filbert-p2p/filbert/node"
)

var nfpm = flag.String("nfpm", "", "the path of nfpm; without it the test is skipped")

func run(t *testing.T, dir string, env []string, words ...string) string {
	t.Helper()
	var complaints bytes.Buffer
	command := exec.CommandContext(t.Context(), words[0], words[1:]...)
	command.Dir, command.Env, command.Stderr = dir, env, &complaints
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", words, err, out, &complaints)
	}
	return string(out)
}

func only(t *testing.T, pattern ...string) string {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(pattern...))
	if len(paths) != 1 {
		t.Fatalf("%s matches %v", filepath.Join(pattern...), paths)
	}
	return paths[0]
}

func TestInstalledProgramsDoTheirJob(t *testing.T) {
	if *nfpm == "" {
		t.Skip("run `make installed`")
	}
	root := t.TempDir()
	clone, top := filepath.Join(root, "clone"), strings.TrimSpace(run(t, "", nil, "git", "rev-parse", "--show-toplevel"))
	run(t, root, nil, "git", "clone", "file://"+top, clone)
	run(t, clone, append(os.Environ(), "GOBIN="+filepath.Join(root, "go")), "go", "install", "./cmd/...")
	run(t, clone, append(os.Environ(), "PLATFORMS=linux/"+runtime.GOARCH), "sh", "cmd/filbert/packaging/dist.sh", *nfpm)
	run(t, root, nil, "dpkg", "-x", only(t, clone, ".dist", "*.deb"), "deb")
	run(t, root, nil, "tar", "-xzf", only(t, clone, ".dist", "*.tar.gz"))
	if err := os.RemoveAll(clone); err != nil { // so that nothing can be read from it
		t.Fatal(err)
	}
	for way, bin := range map[string]string{"go install": "go", "deb": "deb/usr/bin", "archive": "filbert_*"} {
		t.Run(way, func(t *testing.T) { use(t, only(t, root, bin)) })
	}
}

func use(t *testing.T, bin string) {
	home, shared, song := t.TempDir(), t.TempDir(), bytes.Repeat([]byte("la "), 50_000)
	if err := os.WriteFile(filepath.Join(shared, "amber walrus.ogg"), song, 0o600); err != nil {
		t.Fatal(err)
	}
	filbert := filepath.Join(bin, "filbert")
	sharer := subject.Serve(t, []string{filbert}, "--share", shared)
	hub := subject.Serve(t, []string{filbert}, "--connect", sharer.Listen)
	env := []string{"HOME=" + home, "FILBERT_ADMIN=" + hub.Admin}

	var found node.Result
	subject.Await(t, "a search to find the file", time.Minute, func() bool {
		return hub.Search(t.Context(), "walrus", 200*time.Millisecond, func(r node.Result) { found = r }) == nil && found.Link != ""
	})
	if err := json.Unmarshal([]byte(run(t, home, env, filbert, "search", "--json", "amber", "walrus")), &found); err != nil {
		t.Fatal(err)
	}
	run(t, home, env, filbert, "get", found.Link)
	if got, err := os.ReadFile(filepath.Join(home, "amber walrus.ogg")); err != nil || !bytes.Equal(got, song) {
		t.Errorf("fetched %d of %d bytes: %v", len(got), len(song), err)
	}

	for args, want := range map[string]string{
		"--version": "filbert-bench " + strings.Fields(run(t, home, env, filbert, "version"))[1],
		"pings --simulate --nodes 300 --report out":      "times cheaper than broadcast",
		"relay --links 4 --loads bursts --duration 50ms": "Filbert delivered",
		"bandwidth --duration 2s":                        "1 connection carried",
	} {
		out := run(t, home, env, append([]string{filepath.Join(bin, "filbert-bench")}, strings.Fields(args)...)...)
		if t.Logf("filbert-bench %s\n%s", args, out); !strings.Contains(out, want) {
			t.Errorf("that does not say %q", want)
		}
	}
	for _, file := range []string{"out/*.svg", "out/index.html", "filbert-bandwidth/*.csv", "filbert-bandwidth/*-out.svg"} {
		only(t, home, file)
	}
}
