//go:build linux

package interop

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

// brand is a real servent, by the variable that names its program.
type brand struct {
	variable string
	// old ones do not compress, and match only plain words.
	old bool
}

var (
	gtkg     = brand{variable: "FILBERT_GTKG"}
	limeWire = brand{variable: "FILBERT_LIMEWIRE"}
	gtkg013  = brand{variable: "FILBERT_GTKG_013", old: true}
	gtkg080  = brand{variable: "FILBERT_GTKG_080", old: true}
)

func (b brand) program() string { return os.Getenv(b.variable) }

type role string

const (
	asHub  role = "hub"
	asLeaf role = "leaf"
)

// servent is a real servent, behind the line protocol of docs/interop.md.
type servent struct {
	seat
	brand
	role role
	// uploadSlots is ample unless a case says otherwise: a full LimeWire answers no search.
	uploadSlots int
	// excuses are the complaints that this case brings about on purpose, or cannot avoid.
	excuses []excuse
	// settings are further lines for gtk-gnutella's config_gnet.
	settings []string

	w     *world
	input io.WriteCloser

	// searching is held by gtk-gnutella's one search. It sends the newest first, which would starve others.
	searching sync.Mutex

	mu       sync.Mutex // guards the rest
	events   []event
	searches int
	log      strings.Builder
}

// event is a line that a servent wrote.
type event struct {
	at     time.Time
	kind   string
	fields []string
}

// servent skips the case if the program is absent.
func (w *world) servent(name string, b brand, r role) *servent {
	if b.program() == "" {
		w.Skipf("%s names no program", b.variable)
	}
	s := &servent{seat: w.network.newSeat(w.T, name, serventRange), brand: b, role: r, uploadSlots: 20, w: w}
	shareSignposts(s)
	w.servents = append(w.servents, s)
	return s
}

func (s *servent) start() {
	words := append(s.command(s.program()), string(s.role), s.addr.Addr().String(), fmt.Sprint(s.addr.Port()), fmt.Sprint(s.uploadSlots), s.dir)
	command := exec.Command(words[0], words[1:]...)
	command.Dir, command.SysProcAttr = s.dir, &syscall.SysProcAttr{Setpgid: true}
	if len(s.settings) > 0 {
		command.Env = append(os.Environ(), "GTKG_SETTINGS="+os.Getenv("GTKG_SETTINGS")+"\n"+strings.Join(s.settings, "\n"))
	}
	command.Stderr, s.input = serventLog{s}, must(command.StdinPipe())
	output := must(command.StdoutPipe())
	s.w.must(command.Start())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		for lines := bufio.NewScanner(output); lines.Scan(); {
			s.record(lines.Text())
		}
		s.record(fmt.Sprint("ended\t\t", command.Wait()))
	}()
	s.w.Cleanup(func() {
		_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL) // fails only if it has ended
		<-ended
		s.w.keepLog(s.seat, s.log.String())
	})
}

func (s *servent) ready() bool {
	if len(s.said("ended")) > 0 {
		s.w.Fatalf("%v ended as it started:\n%s", s, s.log.String())
	}
	return len(s.said("ready")) > 0
}

type serventLog struct{ *servent }

func (l serventLog) Write(text []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.log.Write(text)
}

func (s *servent) record(line string) {
	fmt.Fprintln(serventLog{s}, time.Now().Format(time.TimeOnly), line)
	fields := strings.Split(line, "\t")
	s.mu.Lock()
	defer s.mu.Unlock()
	s.events = append(s.events, event{time.Now(), fields[0], fields[1:]})
}

// said returns the events of a kind whose fields begin as given.
func (s *servent) said(kind string, fields ...string) (events []event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range s.events {
		if e.kind == kind && len(e.fields) >= len(fields) && slices.Equal(e.fields[:len(fields)], fields) {
			events = append(events, e)
		}
	}
	return events
}

func (s *servent) order(fields ...string) {
	fmt.Fprintln(serventLog{s}, time.Now().Format(time.TimeOnly), ">", fields)
	fmt.Fprintln(s.input, strings.Join(fields, "\t")) // if it has ended, the verdict says so
}

func (s *servent) dial(f *filbert) {
	s.order("connect", f.addr.Addr().String(), fmt.Sprint(f.addr.Port()))
	s.awaitLink(f)
}

func (s *servent) awaitLink(f *filbert) {
	if !within(linkPatience, func() bool { return len(s.said("linked", f.addr.Addr().String())) > 0 && f.peer(s).Addr.IsValid() }) {
		s.w.Fatalf("%v and %v did not link", s, f)
	}
	if !s.old && (len(s.said("linked", f.addr.Addr().String(), "compressed")) == 0 || !f.peer(s).Compressed) {
		s.w.Errorf("the link of %v and %v is not compressed", s, f)
	}
	if got, want := f.peer(s).TLS, s.brand == gtkg && !slices.Contains(f.flags, tlsOff); got != want {
		s.w.Errorf("the link of %v and %v has TLS: %v, and should have: %v", s, f, got, want)
	}
}

func (s *servent) search(q query, enough func([]result) bool) []result {
	if s.brand == gtkg {
		s.searching.Lock()
		defer s.searching.Unlock()
	}
	kind := "any"
	if q.audioOnly {
		kind = "audio"
	}
	return s.collect(enough, "search", kind, q.text)
}

// collect gives an order that brings results, with a new id before its other fields.
func (s *servent) collect(enough func([]result) bool, order string, fields ...string) (found []result) {
	s.mu.Lock()
	s.searches++
	id := strconv.Itoa(s.searches)
	s.mu.Unlock()
	s.order(append([]string{order, id}, fields...)...)
	within(findPatience, func() bool {
		found = nil
		for _, e := range s.said("result", id) {
			found = append(found, result{handle: e.fields[1], size: must(strconv.ParseInt(e.fields[3], 10, 64)), name: e.fields[4]})
		}
		return enough(found)
	})
	return found
}

func (s *servent) fetch(r result) error {
	s.order("get", r.handle)
	return nil
}
