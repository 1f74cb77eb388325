//go:build linux

package trials

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/admin"
)

var binary = flag.String("filbert", "", "the binary to try; without it every trial is skipped")

func needBinary(t *testing.T) {
	if *binary == "" {
		t.Skip("no -filbert binary; see docs/trials.md")
	}
}

// process is a running `filbert serve`. It is stopped when the test ends, and dies with it.
type process struct {
	*admin.Client
	listen, admin string

	t       *testing.T
	command *exec.Cmd
	logFile string
	exited  chan struct{} // closed once err is set
	err     error
	ending  sync.Once
}

var listening = regexp.MustCompile(`"listen":"([^"]+)","admin":"([^"]+)"`)

// serve starts a node on free loopback ports, unless flags name others, and waits until it listens.
// A wrapper, such as `ip netns exec NAME`, must replace itself with the node.
func serve(t *testing.T, wrapper []string, flags ...string) *process {
	t.Helper()
	p := launch(t, wrapper, flags...)
	await(t, "the node to listen", time.Minute, func() bool { return listening.MatchString(p.log()) || !p.running() })
	match := listening.FindStringSubmatch(p.log())
	if match == nil {
		t.Fatalf("the node did not start: %v\n%s", p.err, p.log())
	}
	p.listen, p.admin = match[1], match[2]
	p.Client = admin.NewClient(p.admin, "")
	return p
}

// launch is serve without the wait.
func launch(t *testing.T, wrapper []string, flags ...string) *process {
	t.Helper()
	home := t.TempDir()
	p := &process{t: t, logFile: filepath.Join(home, "log"), exited: make(chan struct{})}
	log := must(os.Create(p.logFile))
	defer log.Close()
	words := slices.Concat(wrapper, []string{*binary, "serve", "--listen=127.0.0.1:0", "--admin=127.0.0.1:0", "--outbound=0"}, flags)
	p.command = exec.Command(words[0], words[1:]...)
	p.command.Stderr, p.command.Env = log, []string{"HOME=" + home, "PATH=" + os.Getenv("PATH"), "GORACE=halt_on_error=1"}
	p.command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := p.command.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		p.err = p.command.Wait()
		close(p.exited)
	}()
	t.Cleanup(p.stop)
	return p
}

func (p *process) log() string { return string(must(os.ReadFile(p.logFile))) }

func (p *process) running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// kill is `kill -9`. A node that has ended by itself fails the test.
func (p *process) kill() {
	p.ending.Do(func() {
		if !p.running() {
			p.t.Errorf("the node ended by itself: %v\n%s", p.err, p.lastWords())
		}
		_ = p.command.Process.Kill() // fails only if it has ended
		<-p.exited
	})
}

// stop fails the test unless the node ends cleanly on SIGINT.
func (p *process) stop() {
	p.ending.Do(func() {
		_ = p.command.Process.Signal(os.Interrupt) // fails only if it has ended
		// SIGQUIT makes it print where it hangs.
		defer time.AfterFunc(20*time.Second, func() { _ = p.command.Process.Signal(syscall.SIGQUIT) }).Stop()
		if <-p.exited; p.err != nil {
			p.t.Errorf("the node did not stop cleanly: %v\n%s", p.err, p.lastWords())
		}
	})
}

func (p *process) lastWords() string {
	log := p.log()
	return log[max(len(log)-16<<10, 0):]
}

// await returns how long it took until a condition held.
func await(t *testing.T, what string, patience time.Duration, holds func() bool) time.Duration {
	t.Helper()
	start := time.Now()
	for !holds() {
		if time.Since(start) > patience {
			t.Fatalf("gave up waiting for %s after %v", what, patience)
		}
		time.Sleep(min(max(time.Since(start)/10, 2*time.Millisecond), 100*time.Millisecond))
	}
	return time.Since(start)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
