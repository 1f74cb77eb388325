//go:build unix

package download_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
)

// TestMain makes the test binary a downloader, that can be killed, when it is run as "get LINK DIR".
func TestMain(m *testing.M) {
	if len(os.Args) < 4 || os.Args[1] != "get" {
		goleak.VerifyTestMain(m)
	}
	link, err := filelink.Parse(os.Args[2])
	if err == nil && len(os.Args) > 4 {
		err = syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: mib, Max: mib})
	}
	if err == nil {
		_, err = download.New(link, download.Options{Dir: os.Args[3]}).Run(context.Background())
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func downloader(t *testing.T, link filelink.Link, args ...string) *exec.Cmd {
	command := exec.CommandContext(t.Context(), os.Args[0], append([]string{"get", link.String()}, args...)...)
	command.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	return command
}

func TestKillLosesLittleAndNeverLeavesAPartialFile(t *testing.T) {
	data := content(1, 8*mib)
	for seed, manner := range []manner{partial, remainder, ignoresRange} {
		for _, hashed := range []bool{true, false} {
			t.Run(fmt.Sprint(manner, "/", hashed), func(t *testing.T) {
				t.Parallel()
				random, dir := rand.New(rand.NewPCG(uint64(seed), 0)), t.TempDir()
				s := &server{data: data, manner: manner, rate: 8 * mib}
				link, final := filelink.Link{Name: "file.bin"}, filepath.Join(dir, "file.bin")
				if hashed {
					link = new(world).link(data)
				}
				link.Sources = []filelink.Source{s.listen(t)}
				// The last kill falls about when the file gets its name.
				for _, bytes := range []int{random.IntN(mib), 4*mib + random.IntN(mib), len(data)} {
					had, before := recorded(t, link, dir), s.total()
					killWhen(t, downloader(t, link, dir), func() bool {
						if manner == ignoresRange {
							had = 0
						}
						return had+s.total()-before >= bytes
					})
					if _, err := os.Stat(final); err == nil {
						checkFile(t, final, data)
					}
				}
				had, before := recorded(t, link, dir), s.total()
				if out, err := downloader(t, link, dir).CombinedOutput(); err != nil {
					t.Fatalf("%v: %s", err, out)
				}
				checkFile(t, final, data)
				if twice := had + s.total() - before - len(data); twice > 128*kib && manner != ignoresRange {
					t.Errorf("%d bytes on record were fetched again", twice)
				}
				os.Remove(final)
				checkEmpty(t, dir)
			})
		}
	}
}

func killWhen(t *testing.T, command *exec.Cmd, due func() bool) {
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan bool, 1)
	go func() { ended <- command.Wait() == nil }()
	for !due() && len(ended) == 0 {
		time.Sleep(time.Millisecond)
	}
	_ = command.Process.Kill() // it may have ended
	<-ended
}

// A limit on the size of files stands in for a full disk.
func TestFullDiskIsNamedAndTheDownloadResumes(t *testing.T) {
	data, dir := content(1, 2*mib), t.TempDir()
	s := &server{data: data}
	link := new(world).link(data)
	link.Sources = []filelink.Source{s.listen(t)}
	out, err := downloader(t, link, dir, "limited").CombinedOutput()
	if err == nil || !strings.Contains(string(out), "cannot store the file") || !strings.Contains(string(out), syscall.EFBIG.Error()) {
		t.Fatalf("%v: %s", err, out)
	}
	again := &server{data: data}
	link.Sources = []filelink.Source{again.listen(t)}
	path, err := download.New(link, download.Options{Dir: dir}).Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	checkFile(t, path, data)
	var from int
	if _, err := fmt.Sscanf(again.requests[0].Get("Range"), "bytes=%d-", &from); err != nil || from < mib-128*kib {
		t.Errorf("resumed from %d: %v", from, err)
	}
}
