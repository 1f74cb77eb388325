package upload

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/upqueue"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Servents have two ways to speak of a place in the queue. With "X-Queue: 0.1" it lasts as long as the
// connection. With "X-Queue: 1.x", which is gtk-gnutella's PARQ, it has an ID that outlasts that.

var (
	ticketField = regexp.MustCompile(`(?i)(?:^|[;\s])ID\s*=\s*([0-9a-f]{32})\b`)
	limeWire    = regexp.MustCompile(`^(LimeWire|FrostWire|WireShare)`)
)

func (r request) speaksPARQ() bool { return strings.HasPrefix(r.Get("X-Queue"), "1.") }

func (r request) manner() upqueue.Manner {
	knowsQueues := r.Get("X-Queue") != ""
	switch {
	case !r.modern:
		return upqueue.ReturnsLate
	case !knowsQueues && limeWire.MatchString(r.Get("User-Agent")): // it only meant to relieve a slower source
		return upqueue.Declines
	case !knowsQueues || !r.keepAlive():
		return upqueue.Returns
	case r.speaksPARQ():
		return upqueue.KeepsTicket
	}
	return upqueue.Stays
}

// ticket returns the ID of PARQ that the request shows, or else zero.
func (r request) ticket() (id wire.GUID) {
	if match := ticketField.FindStringSubmatch(r.Get("X-Queued")); match != nil {
		id, _ = wire.ParseGUID(match[1])
	}
	return id
}

// patience is how long the request may wait for another upload to its address to end. Servents open more
// connections than an address has slots, and a batch of files would stand still between their tries.
// They are known by HTTP/1.0 or by X-Queue.
func (r request) patience() time.Duration {
	if r.modern && r.Get("X-Queue") == "" {
		return 0
	}
	return slotWait
}

// tellPlace adds a place to the reply, if there is one, and returns the refusal.
func (x *exchange) tellPlace(p upqueue.Place) Outcome {
	if p.Position == 0 {
		return Busy
	}
	wait, life := p.Wait/time.Second, p.Life/time.Second
	x.retryAfter = p.Wait
	x.reply.Add("X-Queue", fmt.Sprintf("position=%d,length=%d,limit=%d,pollMin=%d,pollMax=%d", p.Position, p.Length, x.limits.Load().Slots, wait, life))
	if x.request.speaksPARQ() {
		x.reply.Add("X-Queued", fmt.Sprintf("position=%d; length=%d; lifetime=%d; ID=%s", p.Position, p.Length, life, p.Ticket))
	}
	if c := x.client; x.request.manner().Stays() {
		c.queued, c.placeEnds = true, time.Now().Add(p.Life)
		x.lobby.leave(c)
	}
	return Queued
}
