//go:build linux

package trials

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/subject"
)

// operator types one binary's commands at one node.
type operator struct {
	t                  *testing.T
	binary, admin, dir string
}

func (o operator) try(args ...string) (output string, err error) {
	ctx, cancel := context.WithTimeout(o.t.Context(), time.Minute)
	defer cancel()
	command := exec.CommandContext(ctx, o.binary, args...)
	command.Dir, command.Env = o.dir, []string{"HOME=" + o.dir, "FILBERT_ADMIN=" + o.admin}
	printed, err := command.CombinedOutput()
	return string(printed), err
}

// sees returns what the pattern matches in the output of a command that must succeed.
func (o operator) sees(pattern string, args ...string) string {
	o.t.Helper()
	output, err := o.try(args...)
	match := regexp.MustCompile(pattern).FindString(output)
	if err != nil || match == "" {
		o.t.Fatalf("filbert %s: %v; want %s in\n%s", strings.Join(args, " "), err, pattern, output)
	}
	return match
}

func (o operator) awaits(pattern string, args ...string) {
	o.t.Helper()
	await(o.t, pattern+" from "+args[0], time.Minute, func() bool { return regexp.MustCompile(pattern).MatchString(o.sees(`(?s).+`, args...)) })
}

func (o operator) has(path string, want []byte) {
	o.t.Helper()
	if got, err := os.ReadFile(path); !bytes.Equal(got, want) {
		o.t.Fatalf("%s is not the file that was shared (%v)", path, err)
	}
}

// TestRelease has each version's commands steer the other's node, while that takes a file from a node of their own version.
func TestRelease(t *testing.T) {
	needBinary(t)
	if *earlier == "" {
		t.Skip("no -earlier binary; see docs/trials.md")
	}
	released := must(filepath.Abs(*earlier))
	t.Run("its commands steer this node", func(t *testing.T) { steerAcross(t, released, *binary) })
	t.Run("these commands steer its node", func(t *testing.T) {
		o := steerAcross(t, *binary, released)
		o.sees(`Healthy`, "status", "--check")
		o.sees(`IN B/s`, "peers", "--sort", "-out")
		if output, err := o.try("reload"); err == nil || !strings.Contains(output, "SIGHUP") {
			t.Errorf("reload: %v\n%s", err, output)
		}
	})
}

// steerAcross uses every command of the release that talks to a node.
func steerAcross(t *testing.T, commands, other string) operator {
	film, downloads := noise(3<<20), t.TempDir()
	source := subject.Serve(t, []string{commands}, "--share="+folderWith(t, film))
	hub := subject.Serve(t, []string{other}, "--download-dir="+downloads)
	o := operator{t, commands, hub.Admin, t.TempDir()}
	o.awaits(`hashed 1`, "status", "--admin", source.Admin)

	o.sees(`"problem":"no_neighbours"`, "status", "--json")
	o.sees(`is up to `+source.Listen, "connect", source.Listen)
	o.sees(`Healthy, with 1 neighbour`, "status")
	o.sees(`(?m)^1 +`+source.Listen+` +ultrapeer .*Filbert`, "peers")
	o.sees(`"compressed":true`, "peers", "--json")
	o.sees(regexp.QuoteMeta(source.Listen), "crawl", hub.Listen, "--json")

	o.awaits(filmName, "search", "film", "--wait=500ms")
	link := o.sees(`http://\S+`, "search", "film", "--wait=500ms")
	o.sees(`Download 1`, "downloads", "add", link)
	o.awaits(`finished`, "downloads")
	o.has(filepath.Join(downloads, filmName), film)

	// And back: the hub shares what it has fetched.
	o.sees(`being walked`, "rescan")
	o.awaits(`hashed 1`, "status")
	fromHub := `http://` + hub.Listen + `\S+`
	o.awaits(fromHub, "search", "film", "--wait=500ms", "--admin", source.Admin)
	o.sees(filmName, "get", o.sees(fromHub, "search", "film", "--wait=500ms", "--connect", hub.Listen))
	o.has(filepath.Join(o.dir, filmName), film)

	o.sees(`Download 2`, "downloads", "add", "http://127.0.0.1:1/get/1/absent.ogg")
	for _, step := range [][2]string{{"pause", "paused"}, {"resume", "resumed"}, {"cancel", "cancelled"}} {
		o.sees(`"`+step[1]+`":2`, "downloads", step[0], "2", "--json")
	}
	o.sees(`127.9.0.0/16`, "ban", "127.9.0.0/16", "--for=1h", "--reason=a trial")
	o.sees(`127.9.0.0/16 .*a trial`, "ban")
	o.sees(`127.9.0.0/16`, "unban", "127.9.0.0/16")
	if bans := must(hub.Bans(t.Context())); len(bans) > 0 {
		t.Errorf("the bans are still %+v", bans)
	}
	o.sees(`"id":1`, "disconnect", "1", "--json")
	o.awaits(`"peers":0`, "status", "--json", "--admin", source.Admin)
	o.sees(`is up to `+hub.Listen, "connect", hub.Listen, "--admin", source.Admin)
	o.awaits(`Healthy`, "status")
	return o
}
