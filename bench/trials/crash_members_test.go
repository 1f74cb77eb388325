//go:build linux

package trials

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/subject"
	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

// club is a founder that is killed again and again, and all that it has acknowledged.
type club struct {
	t            *testing.T
	random       *rand.Rand
	data, listen string
	founder      *subject.Node
	startUp      time.Duration
	servent      string
	removed      []string
	landed       map[string]int
}

func (c *club) flags() []string {
	return []string{"--private", "--data-dir=" + c.data, "--listen=" + c.listen}
}

func (c *club) start() {
	began := time.Now()
	c.founder = subject.Serve(c.t, []string{*binary}, c.flags()...)
	c.startUp = time.Since(began)
	c.founder.Client = admin.NewClient(c.founder.Admin, strings.TrimSpace(string(must(os.ReadFile(filepath.Join(c.data, admin.KeyFile))))))
	servent := must(c.founder.Status(c.t.Context())).Servent.String() // it goes with the key
	if c.servent != "" && servent != c.servent {
		c.t.Fatal("the founder has another key")
	}
	c.servent = servent
	for _, name := range c.removed {
		if c.lists(name) {
			c.t.Fatalf("%s is back", name)
		}
	}
}

func (c *club) lists(name string) bool {
	return slices.ContainsFunc(must(c.founder.Members(c.t.Context())), func(m node.Member) bool { return m.Name == name })
}

// awaitSaving returns a random moment after a folder first changes, or when ctx ends. Chance alone would seldom hit a save.
func (c *club) awaitSaving(ctx context.Context, dir string) {
	state := func() string {
		entries, _ := os.ReadDir(dir) // it may not be there yet
		var text []byte
		for _, entry := range entries {
			if info, err := entry.Info(); err == nil && (strings.Contains(entry.Name(), "private") || strings.Contains(entry.Name(), "format")) {
				text = fmt.Append(text, entry.Name(), info.ModTime())
			}
		}
		return string(text)
	}
	for before := state(); ctx.Err() == nil && state() == before; {
		time.Sleep(50 * time.Microsecond)
	}
	time.Sleep(time.Duration(c.random.ExpFloat64() * float64(2*time.Millisecond)))
}

// killDuring kills the founder while it does something, and reports whether that was acknowledged.
func (c *club) killDuring(what string, do func() error) bool {
	ctx, done := context.WithCancel(c.t.Context())
	outcome := make(chan error, 1)
	go func() { defer done(); time.Sleep(time.Millisecond); outcome <- do() }()
	c.awaitSaving(ctx, c.data)
	c.founder.Kill()
	acknowledged := <-outcome == nil
	c.landed[fmt.Sprintf("%s (acknowledged: %t)", what, acknowledged)]++
	c.start()
	return acknowledged
}

func (c *club) found() {
	c.data, c.servent, c.removed = filepath.Join(c.t.TempDir(), "data"), "", nil
	p := subject.Launch(c.t, []string{*binary}, c.flags()...)
	for range 1 + c.random.IntN(3) { // the format, its mark, and the keys
		ctx, cancel := context.WithTimeout(c.t.Context(), time.Second)
		c.awaitSaving(ctx, c.data)
		cancel()
	}
	p.Kill()
	keys, err := os.ReadFile(filepath.Join(c.data, "private.json"))
	c.landed[fmt.Sprintf("founding (keys saved: %t)", err == nil)]++
	if c.start(); err == nil && string(keys) != string(must(os.ReadFile(filepath.Join(c.data, "private.json")))) {
		c.t.Fatal("the network was founded twice")
	}
}

// join cuts a join off at the newcomer's end or at the founder's, and then repeats it.
func (c *club) join(name, line string) {
	data := filepath.Join(c.t.TempDir(), "data")
	flags := []string{"--join=" + line, "--data-dir=" + data}
	newcomer := subject.Launch(c.t, []string{*binary}, flags...)
	ctx, cancel := context.WithTimeout(c.t.Context(), 10*c.startUp+5*time.Second)
	defer cancel()
	c.awaitSaving(ctx, []string{data, c.data, c.data}[c.random.IntN(3)])
	founderToo := c.random.IntN(2) == 0
	if founderToo {
		c.founder.Kill()
	}
	if newcomer.Abandon(); founderToo {
		c.start()
	}
	papers, _ := os.ReadFile(filepath.Join(data, "private.json")) // it may not be there yet
	c.landed[fmt.Sprintf("joining (key saved: %t, certificate saved: %t)", len(papers) > 0, strings.Contains(string(papers), "certificate"))]++
	member := subject.Serve(c.t, []string{*binary}, flags...)
	defer member.Stop()
	subject.Await(c.t, name+"'s link", time.Minute, func() bool {
		return slices.ContainsFunc(must(c.founder.Peers(c.t.Context())), func(p node.Peer) bool { return p.Member == name })
	})
}

func TestCrashLosesNoKeyAndNoRemoval(t *testing.T) {
	needBinary(t)
	free := must(net.Listen("tcp", "127.0.0.1:0"))
	free.Close()
	c := &club{t: t, random: rand.New(rand.NewPCG(*killSeed, 1)), listen: free.Addr().String(), landed: map[string]int{}}
	for round := range *kills / 4 {
		if round%2 == 0 {
			if c.founder != nil {
				c.founder.Stop()
			}
			c.found()
		}
		name := fmt.Sprint("member ", round)
		var invitation node.Invitation
		invite := func() (err error) { invitation, err = c.founder.Invite(t.Context(), name, "", 0); return err }
		if !c.killDuring("inviting", invite) {
			must(0, invite())
		}
		c.join(name, invitation.Line)
		if c.killDuring("removing", func() error { return c.founder.RemoveMember(t.Context(), name) }) {
			if c.removed = append(c.removed, name); c.lists(name) {
				t.Fatalf("%s is back", name)
			}
		}
	}
	t.Logf("the kills landed in: %v", c.landed)
}
