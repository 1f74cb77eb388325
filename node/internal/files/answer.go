package files

import (
	"context"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/answer"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const vendorCode = "FILB"

// Asked leaves queries for the answering goroutine, so that matching never holds up relaying.
func (f *Files) Asked(now time.Time, from *link.Link, queries []byte) {
	if f.Library.Stats().Files > 0 {
		f.Counters.Skipped.Add(uint64(f.questions.Add(now, from, queries)))
		task.Signal(f.asked)
	}
}

func (f *Files) answerQueries(ctx context.Context) {
	for ctx.Err() == nil {
		switch from, query, stale := f.questions.Next(time.Now()); {
		case query == nil:
			select {
			case <-ctx.Done():
			case <-f.asked:
			}
		case stale:
			f.Counters.Skipped.Add(1)
		case f.answer(from, query):
			f.Counters.Answered.Add(1)
		default:
			f.Counters.Unmatched.Add(1)
		}
	}
}

// answer reports whether there was anything to say.
func (f *Files) answer(to *link.Link, m wire.Message) bool {
	defer f.config.Panics.Contain(task.Answer, to.Close)
	query, _ := wire.ParseQuery(m.Payload())
	isSpeed := to.Dialect == wire.V04 || query.Flags&wire.QueryHasFlags == 0
	if isSpeed && int(query.MinSpeed()) > f.settings.Load().Speed {
		return false
	}
	if !isSpeed && query.Flags&wire.QueryFirewalled != 0 && f.config.Firewalled {
		return false // neither could reach the other
	}
	batches := f.results(query, answer.Neighbour{Dialect: to.Dialect, Agent: to.Agent, IsAsker: m.Hops() == 0})
	if len(batches) == 0 {
		return false
	}
	asker := query.Stack()
	if asker == wire.IPv6Only && to.OwnStack == wire.IPv4Only {
		return false // it could neither dial us nor be dialled
	}
	addr, ipv6 := f.hitAddrs(to, asker)
	hit := f.hitFrom(addr, ipv6, to.Scope)
	if to.Dialect == wire.V04 {
		hit.Trailer = nil
	}
	var data []byte
	results := 0
	for _, hit.Results = range batches {
		results += len(hit.Results)
		for _, payload := range hit.Payloads(answer.MaxPayload) {
			data = wire.Header{GUID: m.GUID(), Type: wire.TypeHit, TTL: m.Hops() + 3}.Append(data, payload)
		}
	}
	if f.config.Members != nil {
		if data = f.config.Members.Sign(data); len(data) == 0 {
			return false
		}
	}
	// A hit by UDP leaves no route for a push, so the asker must have another way to us.
	needsNoRoute := f.config.Reach.Reachable() || f.config.Proxies.Ours(to.Scope) != wire.Proxies{}
	if !needsNoRoute || !f.config.OutOfBand.Offer(to, m, data, results) {
		f.config.Relay.Answer(time.Now(), to, data, results)
	}
	return true
}

func (f *Files) results(query wire.Query, to answer.Neighbour) [][]wire.Result {
	settings := f.settings.Load()
	if settings.Uploads.Browse && query.AsksWhatIsNew() {
		return f.news.Results(time.Now(), f.Library, query, to, settings.MaxResults)
	}
	return answer.Results(f.Library, query, to, settings.MaxResults)
}

// hitFrom returns what a hit says of us, who have these addresses, to someone in that scope.
func (f *Files) hitFrom(addr netip.AddrPort, ipv6 netip.Addr, to wire.Scope) wire.Hit {
	settings := f.settings.Load()
	trailer := wire.Trailer{
		Vendor: vendorCode, Firewalled: f.config.Reach.Firewalled(), Proxies: f.config.Proxies.Ours(to), TLS: f.config.TLS != nil, Browsable: settings.Uploads.Browse,
	}
	if trailer.IPv6 = ipv6; addr.Addr().Is6() {
		trailer.IPv6 = addr.Addr()
	}
	return wire.Hit{Addr: addr, Speed: uint32(settings.Speed), Servent: f.config.Servent, Trailer: trailer.Bytes()}
}
