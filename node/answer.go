package node

import (
	"context"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/answer"
	"github.com/filbert-p2p/filbert/node/wire"
)

// The size of the hits that we make, which every client takes.
const ownHitPayload = 4<<10 - wire.HeaderSize

// offer leaves queries for the answering goroutine, so that matching never holds up relaying.
func (n *Node) offer(now time.Time, from *link, queries []byte) {
	if n.library.Stats().Files > 0 {
		n.counters.skipped.Add(uint64(n.questions.Add(now, from, queries)))
		signal(n.asked)
	}
}

func (n *Node) answerQueries(ctx context.Context) {
	for ctx.Err() == nil {
		switch from, query, stale := n.questions.Next(time.Now()); {
		case query == nil:
			select {
			case <-ctx.Done():
			case <-n.asked:
			}
		case stale:
			n.counters.skipped.Add(1)
		case n.answer(from, query):
			n.counters.answered.Add(1)
		default:
			n.counters.unmatched.Add(1)
		}
	}
}

// answer reports whether there was anything to say.
func (n *Node) answer(to *link, m wire.Message) bool {
	var panicked error
	defer func() {
		if panicked != nil {
			to.close(panicked)
		}
	}()
	defer recoverInto(&panicked)
	query, _ := wire.ParseQuery(m.Payload())
	isSpeed := to.dialect == wire.V04 || query.Flags&wire.QueryHasFlags == 0
	if isSpeed && int(query.MinSpeed()) > n.config().Speed {
		return false
	}
	if !isSpeed && query.Flags&wire.QueryFirewalled != 0 && n.config().Firewalled {
		return false // neither could reach the other
	}
	hit := wire.Hit{Addr: n.namedAddr(to), Speed: uint32(n.config().Speed), Servent: n.servent}
	neighbour := answer.Neighbour{Dialect: to.dialect, Agent: to.agent, IsAsker: m.Hops() == 0}
	batches := answer.Results(n.library, query, neighbour, n.config().MaxResults)
	if len(batches) == 0 {
		return false
	}
	if to.dialect == wire.V06 {
		hit.Trailer = wire.Trailer{Vendor: vendorCode, Firewalled: n.config().Firewalled}.Bytes()
	}
	var data []byte
	results := 0
	for _, hit.Results = range batches {
		results += len(hit.Results)
		for _, payload := range hit.Payloads(ownHitPayload) {
			data = wire.Header{GUID: m.GUID(), Type: wire.TypeHit, TTL: m.Hops() + 3}.Append(data, payload)
		}
	}
	now, volume := time.Now(), n.routes.countAnswer(m.GUID(), len(data), results)
	to.sendHits(now, data, volume)
	to.flush(now)
	return true
}
