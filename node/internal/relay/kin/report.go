package kin

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A hub that lacks a link to a query's first sender gets it from one stand-in, and the sender cannot
// vouch for that. So it tells the others itself, by a digest of the GUID.
const (
	digestsPerMessage = 512
	maxUnreported     = 16 << 10
	maxReported       = 128 << 10
	reportLifetime    = wordWait + time.Second
)

type reports struct {
	unsent []byte // digests
	heard  map[reported]time.Time
}

type reported struct{ by, digest uint64 }

func digest(query wire.Message) uint64 {
	guid := query.GUID()
	return binary.LittleEndian.Uint64(guid[:]) ^ binary.LittleEndian.Uint64(guid[numberSize:])
}

func (r *reports) note(queries []byte) {
	for m := range wire.Messages(queries) {
		if len(r.unsent) < maxUnreported*numberSize {
			r.unsent = binary.LittleEndian.AppendUint64(r.unsent, digest(m))
		}
	}
}

// report uses the class of queries, which may be shed. The control lane must keep its room for tables.
func (c *Circle) report(now time.Time) {
	for payload := range slices.Chunk(c.reports.unsent, digestsPerMessage*numberSize) {
		for s := range c.each(c.taken) {
			send(now, s.hub, flowctl.Query, vmsg.Report, payload)
		}
	}
	c.reports.unsent = nil
}

func (r *reports) take(now time.Time, from *Seat, payload []byte) {
	if r.heard == nil {
		r.heard = map[reported]time.Time{}
	}
	for _, digest := range numbers(payload, maxReported-len(r.heard)) {
		r.heard[reported{from.name, digest}] = now
	}
}

func (r *reports) has(s *Seat, query wire.Message) bool {
	_, found := r.heard[reported{s.name, digest(query)}]
	return found
}

func (r *reports) expire(now time.Time) {
	if maps.DeleteFunc(r.heard, func(_ reported, at time.Time) bool { return now.Sub(at) > reportLifetime }); len(r.heard) == 0 {
		r.heard = nil
	}
}
