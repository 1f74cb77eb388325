package node_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/internal/discovery/webcache"
	"github.com/filbert-p2p/filbert/node/wire"
)

// testdata/format1 was written by the first release, and every later one must open it. Never write
// it again: a new format gets a folder of its own. Package library reads its hashes.
func TestFormat1IsReadWhole(t *testing.T) {
	overLoopback(t, func(w *world) {
		data := w.TempDir()
		must(0, os.CopyFS(data, os.DirFS("testdata/format1")))
		var log lockedBuffer
		var ranges sync.Map
		content := func(name string) (text []byte) {
			for i := range 4000 {
				text = fmt.Appendf(text, "%s %04d\n", strings.TrimSuffix(name, ".txt"), i)
			}
			return text
		}
		source := httptest.NewServer(http.HandlerFunc(func(reply http.ResponseWriter, r *http.Request) {
			name := path.Base(r.URL.Path)
			ranges.LoadOrStore(name, r.Header.Get("Range"))
			http.ServeContent(reply, r, name, time.Time{}, strings.NewReader(string(content(name))))
		}))
		defer source.Close()
		config := node.DefaultConfig()
		config.Listen, config.Outbound, config.DataDir, config.Log = "127.0.0.1:0", 0, data, zerolog.New(&log).Level(zerolog.WarnLevel)
		config.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			if address != "127.0.0.2:6346" {
				return nil, errors.New("gone")
			}
			return new(net.Dialer).DialContext(ctx, network, source.Listener.Addr().String())
		}
		n := must(node.New(config))

		equal(w, "servent id", n.Status().Servent.String(), "6158d68d41e2c2c1ffafddcc2b789c01")
		equal(w, "hosts", string(must(json.Marshal(n.Hosts()))), `[`+
			`{"addr":"127.0.0.2:6346","heard":"2026-12-18T04:14:38.316994098Z","worked":"2026-12-18T04:14:28.382679143Z","failures":0},`+
			`{"addr":"127.0.0.4:6346","heard":"2026-12-18T04:14:28.35947431Z","failures":1}]`)
		equal(w, "bans", string(must(json.Marshal(n.Bans()))), `[`+
			`{"range":"127.66.0.0/16","since":"2026-12-18T04:14:33.237420624Z","reason":"spam","automatic":false},`+
			`{"range":"127.67.0.1-127.67.0.9","since":"2026-12-18T04:14:33.26304739Z","until":"2118-03-24T12:14:33.26304739Z","reason":"flood","automatic":false}]`)
		caches := webcache.New(webcache.Config{URLs: []string{"http://127.0.0.3:8080/cache"}, File: filepath.Join(data, "webcaches.txt"), Log: config.Log})
		equal(w, "the cache's turn", caches.Next(time.Date(2026, 12, 18, 5, 0, 0, 0, time.UTC)).Format(time.RFC3339), "2026-12-18T05:14:28Z")
		var queue []string
		for _, d := range n.Downloads() {
			queue = append(queue, fmt.Sprintf("%d %s %s %d/%d %s%s", d.ID, d.Link, d.State, d.Done, d.Size, d.Path, d.Error))
		}
		equal(w, "queue", strings.Join(queue, "\n"), strings.Join([]string{
			"1 http://127.0.0.2:6346/get/1/done.txt finished 5/5 " + filepath.Join(data, "downloads", "done.txt"),
			"2 http://127.0.0.2:6346/get/9/gone.txt failed 0/0 no source could deliver the file: 127.0.0.2:6346: answered 404 Not Found",
			"4 http://127.0.0.2:6346/get/3/plain.txt paused 21294/44000 ",
			"5 http://127.0.0.2:6346/get/2/hashed.txt#size=48000,sha1=Y3WZ4IOTFOHH5AZVMOMZYU4RF24Z7N7I,also=127.0.0.4:6346/2," +
				"servent=0102030405060708090a0b0c0d0e0f10,hub=127.0.0.5:6346,firewalled queued 26208/48000 ",
		}, "\n"))

		ctx, stop := context.WithCancel(w.Context())
		defer w.tasks.Wait()
		defer stop()
		w.tasks.Go(func() { must(0, n.Run(ctx)) })
		must(0, n.ResumeDownload(4))
		w.await("both downloads", func() bool { return n.Downloads()[2].State == "finished" && n.Downloads()[3].State == "finished" })
		// Without a hash, 4 KiB are fetched again to see that the file is the same.
		for name, from := range map[string]int{"hashed.txt": 26208, "plain.txt": 21294 - 4096} {
			asked, _ := ranges.Load(name)
			start, _, _ := strings.Cut(fmt.Sprint(asked), "-")
			equal(w, name+" goes on from", start, fmt.Sprint("bytes=", from))
			equal(w, name+" is right", string(must(os.ReadFile(filepath.Join(data, "downloads", name)))) == string(content(name)), true)
		}
		w.await("the library", func() bool { return n.Stats().Library.Files > 0 })
		shared, _ := n.SharedFiles("", 0, 1)
		equal(w, "the first index that the library had not used", shared[0].Index, 4)
		equal(w, "the next id", must(n.AddDownload("http://127.0.0.2:6346/get/4/next.txt")), 7)
		equal(w, "warnings", log.String(), "")
	})
}

func TestFailedSavesAreToldAndMadeGood(t *testing.T) {
	simulate(t, func(w *world) {
		data := w.TempDir()
		h := w.hub("--data-dir="+data, "--no-share-downloads")
		h.old()
		// A folder in its place stops even root from writing a file.
		obstacles := []string{filepath.Join(data, "bans.json"), filepath.Join(data, "downloads.json")}
		for _, path := range obstacles {
			must(0, os.Mkdir(path, 0o700))
		}
		_, banErr := h.node.Ban("127.5.0.1", 0, "")
		_, addErr := h.node.AddDownload("http://127.5.0.2:6346/get/1/a.txt")
		equal(w, "the kind of error", errors.Is(banErr, node.ErrNotSaved) && errors.Is(addErr, node.ErrNotSaved), true)
		equal(w, "a ban says how long it holds", strings.Contains(banErr.Error(), "until a restart"), true)
		health := h.node.Status().Health
		equal(w, "health", fmt.Sprintln(health.Problem, strings.Contains(health.Cause, obstacles[0])), "not_saving true\n")
		time.Sleep(10 * time.Minute)
		equal(w, "warnings", strings.Count(h.log.String(), "cannot save"), 1)

		for _, path := range obstacles {
			must(0, os.Remove(path))
		}
		time.Sleep(6 * time.Second)
		equal(w, "still not saving", h.node.Status().Health.Problem == node.ProblemNotSaving, false)
		equal(w, "the ban is saved", strings.Contains(string(must(os.ReadFile(obstacles[0]))), "127.5.0.1"), true)

		must(0, errors.Join(os.Remove(obstacles[0]), os.Mkdir(obstacles[0], 0o700)))
		equal(w, "lifting it", errors.Is(h.node.Unban("127.5.0.1"), node.ErrNotSaved), true)
		h.stop()
		equal(w, "a last warning", strings.Contains(h.log.String(), "stopping with changes"), true)
	})
}

func TestUnreadableDataFolderIsToldAndRelayingGoesOn(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.hub("--data-dir=" + filepath.Join(w.folder(map[string]string{"file": ""}), "file"))
		asker, other := h.old(), h.old()
		asker.send(query(3, 0, "song"))
		w.await("the query", func() bool { return len(other.got(wire.TypeQuery)) == 1 })
		_, err := h.node.Ban("127.5.0.1", 0, "")
		equal(w, "a ban is in force, and not saved", errors.Is(err, node.ErrNotSaved) && len(h.node.Bans()) == 1, true)
		equal(w, "health", h.node.Status().Health.Problem, node.ProblemNotSaving)
	})
}

func TestFileThatCannotBeReadIsNeitherSetAsideNorReplaced(t *testing.T) {
	for _, name := range []string{"bans.json", "downloads.json", "hosts.json", "servent-id"} {
		simulate(t, func(w *world) {
			data := w.TempDir()
			path := filepath.Join(data, name)
			must(0, os.Symlink(name, path)) // not even root can read a link to itself
			h := w.hub("--data-dir="+data, "--no-share-downloads")
			health := h.node.Status().Health
			equal(w, name+" is named", strings.Contains(health.Cause, path) && strings.Contains(health.Remedy, "restart"), true)
			_, banErr := h.node.Ban("127.5.0.1", 0, "")
			_, addErr := h.node.AddDownload("http://127.5.0.2:6346/get/1/a.txt")
			equal(w, "a ban is not saved", errors.Is(banErr, node.ErrNotSaved), name == "bans.json")
			equal(w, "a download is not saved", errors.Is(addErr, node.ErrNotSaved), name == "downloads.json")
			h.stop()
			target, _ := os.Readlink(path)
			equal(w, "what is left", target, name)
		})
	}
}
