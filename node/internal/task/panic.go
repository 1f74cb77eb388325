package task

import (
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"
)

// Kind is a kind of goroutine in which a panic is contained. Its text is a metric's label.
type Kind string

// The kinds. A panic in any other goroutine ends the process.
const (
	Handshake Kind = "handshake"
	Reader    Kind = "reader"
	Writer    Kind = "writer"
	Round     Kind = "round"
	Answer    Kind = "answer"
	Upload    Kind = "upload"
	Download  Kind = "download"
	Scan      Kind = "scan"
	Hash      Kind = "hash"
	Datagram  Kind = "datagram"
)

var kinds = [...]Kind{Handshake, Reader, Writer, Round, Answer, Upload, Download, Scan, Hash, Datagram}

// ErrPanic is what a contained panic becomes.
var ErrPanic = errors.New("internal error")

// Panics counts and logs those that were contained. With nil they are only contained.
type Panics struct {
	log    zerolog.Logger
	counts [len(kinds)]atomic.Uint64
}

// NewPanics returns a count of none.
func NewPanics(log zerolog.Logger) *Panics { return &Panics{log: Rationed(log)} }

// Contain stops a panic, and has giveUp end the one thing that it touched. It must be deferred itself.
func (p *Panics) Contain(in Kind, giveUp func(error)) {
	if cause := recover(); cause != nil {
		p.note(in, cause)
		giveUp(fmt.Errorf("%w: %v", ErrPanic, cause))
	}
}

func (p *Panics) note(in Kind, cause any) {
	for i, kind := range kinds {
		if p != nil && kind == in {
			p.counts[i].Add(1)
			p.log.Error().Str("in", string(in)).Str("cause", fmt.Sprint(cause)).Bytes("stack", debug.Stack()).Msg("contained a panic; please report it")
		}
	}
}

// Counts returns how many there have been of each kind.
func (p *Panics) Counts() map[string]uint64 {
	counts := map[string]uint64{}
	for i, kind := range kinds {
		counts[string(kind)] = p.counts[i].Load()
	}
	return counts
}

// Mutex guards state that outlives whatever a contained panic gives up. A panic while it is held may
// leave that half changed, and so ends the process. For that, Unlock must be deferred itself.
type Mutex struct{ held sync.Mutex }

// Lock is as in [sync.Mutex].
func (m *Mutex) Lock() { m.held.Lock() }

// Unlock is as in [sync.Mutex].
func (m *Mutex) Unlock() {
	if cause := recover(); cause != nil {
		die(cause)
	}
	m.held.Unlock()
}

// Uncontained ends the process after a panic, even below a Contain. It must be deferred itself.
func Uncontained() {
	if cause := recover(); cause != nil {
		die(cause)
	}
}

// die panics in a new goroutine, where nothing can contain it.
func die(cause any) {
	report := fmt.Sprintf("%v, with shared state half changed\n\n%s", cause, debug.Stack())
	go func() { panic(report) }()
	select {}
}
