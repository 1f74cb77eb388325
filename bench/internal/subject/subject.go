//go:build linux

package subject

import (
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

// Node is a running `filbert serve`. It is stopped when the test ends, and dies with it.
type Node struct {
	*admin.Client
	Listen, Admin string
	Command       *exec.Cmd

	t       *testing.T
	logFile string
	exited  chan struct{} // closed once err is set
	err     error
	ending  sync.Once
}

var listening = regexp.MustCompile(`"listen":"([^"]+)","admin":"([^"]+)"`)

// Serve starts a node on free loopback ports, unless flags name others, and waits until it listens.
// The program ends in the binary; a wrapper before it, such as `ip netns exec NAME`, must replace itself with the node.
func Serve(t *testing.T, program []string, flags ...string) *Node {
	t.Helper()
	p := Launch(t, program, flags...)
	Await(t, "the node to listen", time.Minute, func() bool { return p.Listening() || !p.Running() })
	match := listening.FindStringSubmatch(p.Log())
	if match == nil {
		t.Fatalf("the node did not start: %v\n%s", p.err, p.Log())
	}
	p.Listen, p.Admin = match[1], match[2]
	p.Client = admin.NewClient(p.Admin, "")
	return p
}

// Launch is Serve without the wait.
func Launch(t *testing.T, program []string, flags ...string) *Node {
	t.Helper()
	home := t.TempDir()
	p := &Node{t: t, logFile: filepath.Join(home, "log"), exited: make(chan struct{})}
	log, err := os.Create(p.logFile)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	words := slices.Concat(program, []string{"serve", "--listen=127.0.0.1:0", "--admin=127.0.0.1:0", "--outbound=0"}, flags)
	p.Command = exec.Command(words[0], words[1:]...)
	p.Command.Stderr, p.Command.Env = log, []string{"HOME=" + home, "PATH=" + os.Getenv("PATH"), "GORACE=halt_on_error=1"}
	p.Command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := p.Command.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		p.err = p.Command.Wait()
		close(p.exited)
	}()
	t.Cleanup(p.Stop)
	return p
}

// Listening reports whether the node has logged its addresses.
func (p *Node) Listening() bool { return listening.MatchString(p.Log()) }

// Log returns all that the node has logged.
func (p *Node) Log() string {
	log, err := os.ReadFile(p.logFile)
	if err != nil {
		p.t.Error(err)
	}
	return string(log)
}

// Running reports whether the process has yet to end.
func (p *Node) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Kill is `kill -9`. A node that has ended by itself fails the test.
func (p *Node) Kill() {
	p.ending.Do(func() {
		if !p.Running() {
			p.t.Errorf("the node ended by itself: %v\n%s", p.err, p.LastWords())
		}
		p.kill()
	})
}

// Abandon is Kill for a node that may have a reason to end by itself.
func (p *Node) Abandon() { p.ending.Do(p.kill) }

func (p *Node) kill() {
	_ = p.Command.Process.Kill() // fails only if it has ended
	<-p.exited
}

// Stop fails the test unless the node ends cleanly on SIGINT.
func (p *Node) Stop() {
	p.ending.Do(func() {
		_ = p.Command.Process.Signal(os.Interrupt) // fails only if it has ended
		// SIGQUIT makes it print where it hangs.
		defer time.AfterFunc(20*time.Second, func() { _ = p.Command.Process.Signal(syscall.SIGQUIT) }).Stop()
		if <-p.exited; p.err != nil {
			p.t.Errorf("the node did not stop cleanly: %v\n%s", p.err, p.LastWords())
		}
	})
}

// LastWords returns the end of the log.
func (p *Node) LastWords() string {
	log := p.Log()
	return log[max(len(log)-16<<10, 0):]
}

// Await returns how long it took until a condition held.
func Await(t *testing.T, what string, patience time.Duration, holds func() bool) time.Duration {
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
