package relay

import (
	"bytes"

	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/wire"
)

// An old client has no table to send. One may be made for it, and it then leaves the flood.

// Sieve stands in for a table. It must not change, or wait.
type Sieve interface {
	// Passes reports whether the neighbour may have an answer to a query with this text.
	Passes(text []byte) bool
}

// Sift has the neighbour sent only the queries that pass.
func (p *Peer) Sift(sieve Sieve) { p.setSieve(&sieve) }

// Flood undoes Sift. It must be called before a sifted peer leaves.
func (p *Peer) Flood() { p.setSieve(nil) }

// setSieve comes between two rounds, or the queries of one could go both ways or neither.
func (p *Peer) setSieve(sieve *Sieve) {
	r := p.relay
	r.circle.locked(func() {
		if p.sieve.Store(sieve); sieve == nil {
			r.peers.sifted.Remove(p)
		} else {
			r.peers.sifted.Add(p)
		}
		r.peers.outdate()
	})
}

// spared reports whether a sieve keeps a well-formed query from the neighbour.
func (p *Peer) spared(query wire.Message) bool {
	sieve := p.sieve.Load()
	return sieve != nil && !(*sieve).Passes(textOf(query))
}

func textOf(query wire.Message) []byte {
	const flagsSize = 2
	text := query.Payload()[flagsSize:]
	return text[:bytes.IndexByte(text, 0)]
}

// chooseBySieves copies each query for the sifted peers that it passes, as the flood would have had it.
func (r *round) chooseBySieves() {
	sifted := r.relay.peers.sifted.All()
	if len(sifted) == 0 {
		return
	}
	for _, s := range r.segments {
		for m := range wire.Messages(r.data[s.start:s.end]) {
			if !s.hubs || m.TTL() < 2 {
				continue
			}
			text := textOf(m)
			for _, p := range sifted {
				// On a query's last hop a table has the say, if there is one.
				if !(*p.sieve.Load()).Passes(text) || p == s.from || m.TTL() == 2 && p.hasTable.Load() {
					continue
				}
				chosen := &p.share.chosen
				data := bridge.AppendQuery(chosen.Data, m, s.from.Dialect, p.Dialect, min(m.TTL()-1, p.maxTTL()), m.Hops()+1)
				if len(data) == len(chosen.Data) {
					continue
				}
				if chosen.Data, chosen.Count = data, chosen.Count+1; chosen.Count == 1 {
					r.chosen = append(r.chosen, p)
				}
			}
		}
	}
}
