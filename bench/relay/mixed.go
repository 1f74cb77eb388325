package relay

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// What those around a hub have and do.
const (
	hubFiles       = 1000
	leafFiles      = 50
	ultrapeerFiles = 30 * leafFiles // its leaves'
	// A neighbour answers one in so many of the queries that reach it.
	answerOneIn = 50
	// A leaf searches once for every so many writes of the ultrapeers.
	leafSearchGap = 16
)

// mixedTTLs are those of one write of an ultrapeer. Most queries have come far: TTL 1 goes only to
// the leaves whose tables match, and TTL 2 to such ultrapeers too. The last goes to all ultrapeers,
// and tells that the write is through.
var mixedTTLs = [...]uint8{1, 1, 2, 1, 1, 2, 1, 1, 2, floodTTL}

const floodTTL = 3

var mixedServent = wire.GUID([]byte("filbert-bench-id"))

// mixed is the neighbours of a hub under a load like a real one's.
type mixed struct {
	ultrapeers, leaves *crowd

	sent, received, receivedBytes atomic.Int64
	hitsSent, hitsReceived        atomic.Int64
	queries, leafCopies           atomic.Int64
}

// shareFiles fills a folder for the hub.
func shareFiles(dir string) error {
	for a, i := newAuthor(1), 0; i < hubFiles; i++ {
		if err := os.WriteFile(filepath.Join(dir, a.fileName()), fmt.Append(nil, i), 0o600); err != nil {
			return err
		}
	}
	return nil
}

// runMixed makes half of the links ultrapeers, and the others leaves.
func runMixed(ctx context.Context, o Options, count int, compressed, tls bool) (Result, error) {
	name, asUltrapeer, asLeaf := Filbert, gnutella06, gnutellaLeaf
	if compressed {
		name, asUltrapeer, asLeaf = FilbertCompressed, compressedUltrapeer, compressedLeaf
	}
	if asUltrapeer, asLeaf = asUltrapeer.withTLS(tls), asLeaf.withTLS(tls); tls {
		name += WithTLS
	}
	hub, err := child(name, o.Child, sharingFilbert, asUltrapeer)(ctx)
	if err != nil {
		return Result{}, err
	}
	defer hub.stop()
	o.report("%s: opening %d links for the mixed load", name, count)
	m, ultrapeers := new(mixed), max(count/2, 2)
	if m.ultrapeers, err = m.join(ctx, *hub, asUltrapeer, ultrapeers, ultrapeerFiles); err != nil {
		return Result{}, err
	}
	defer m.ultrapeers.close()
	if m.leaves, err = m.join(ctx, *hub, asLeaf, max(count-ultrapeers, 1), leafFiles); err != nil {
		return Result{}, err
	}
	defer m.leaves.close()
	hub.awaitIdle(ctx)

	var tried []Result
	for range trials {
		r, err := m.measure(ctx, o)
		if err != nil {
			return r, fmt.Errorf("%s under %s: %w", name, Mixed, err)
		}
		tried = append(tried, r)
	}
	return median(tried), nil
}

func (m *mixed) join(ctx context.Context, hub subject, p protocol, count, files int) (*crowd, error) {
	hub.protocol = p
	c, err := connect(ctx, &hub, count, func(l *link) observer { return m.observer(l, files == leafFiles) })
	if err != nil {
		return nil, fmt.Errorf("%s: %w", hub.name, err)
	}
	names := newAuthor(uint64(files))
	if err = c.sendTables(func(t *table) {
		for range files {
			t.addName(names.fileName())
		}
	}); err != nil {
		c.close()
	}
	return c, err
}

func (m *mixed) observer(l *link, leaf bool) observer {
	a := newAuthor(uint64(l.index))
	return func(message wire.Message) {
		m.received.Add(1)
		m.receivedBytes.Add(int64(len(message)))
		switch message.Type() {
		case wire.TypeHit:
			if wire.GUID(message[len(message)-len(mixedServent):]) == mixedServent {
				m.hitsReceived.Add(1)
			}
		case wire.TypeQuery:
			if leaf {
				m.leafCopies.Add(1)
			}
			if a.IntN(answerOneIn) == 0 {
				m.hitsSent.Add(1)
				m.sent.Add(1)
				_ = l.send(a.hit(l, message.GUID())) // a closed link shows as loss
			}
		}
	}
}

func (a author) hit(from *link, query wire.GUID) wire.Message {
	hit := wire.Hit{Addr: from.addr, Speed: 1000, Trailer: wire.Trailer{Vendor: "FILB"}.Bytes(), Servent: mixedServent}
	for range 1 + a.IntN(5) {
		first, second := a.guid(), a.guid()
		hash := wire.SHA1(slices.Concat(first[:], second[:]))
		hit.Results = append(hit.Results, wire.NewResult(a.Uint32N(leafFiles), wire.Text(a.fileName()), a.Int64N(10<<20), hash))
	}
	return wire.Header{GUID: query, Type: wire.TypeHit, TTL: 5}.Append(nil, hit.Payloads(wire.MaxPayload)[0])
}

func (m *mixed) search(l *link, hops uint8, ttls ...uint8) error {
	var out []byte
	a := m.ultrapeers.author
	for _, ttl := range ttls {
		query := wire.Query{Flags: wire.QueryHasFlags, Text: wire.Text(a.words(2 + a.IntN(3)))}
		out = wire.Header{GUID: a.guid(), Type: wire.TypeQuery, TTL: ttl, Hops: hops}.Append(out, query.Append(nil))
	}
	m.queries.Add(int64(len(ttls)))
	m.sent.Add(int64(len(ttls)))
	return l.send(out)
}

func (m *mixed) prepare(o Options) func(context.Context, *crowd) (*trial, runner, error) {
	return func(ctx context.Context, c *crowd) (*trial, runner, error) {
		share, all := min(len(c.links), singlesPerStep), slices.Concat(c.links, m.leaves.links)
		flooded := func(q wire.Message) bool { return q.TTL() == floodTTL-1 && q.Hops() > 1 }
		t := c.begin(&trial{counted: wire.TypeQuery, only: flooded, share: share, inTurn: true}, o.InFlight/share/len(mixedTTLs))
		start, turn, pinged := time.Now(), 0, 0
		write := func() error {
			if turn%leafSearchGap == 0 {
				if err := m.search(m.leaves.links[c.author.IntN(len(m.leaves.links))], 0, floodTTL); err != nil {
					return err
				}
			}
			for ; pinged < int(time.Since(start)*time.Duration(len(all))/pingPeriod); pinged++ {
				m.sent.Add(1)
				_ = all[pinged%len(all)].ping() // a closed link shows as loss
			}
			return m.search(c.links[turn%len(c.links)], 1, mixedTTLs[:]...)
		}
		return t, func() (int64, error) {
			return t.drive(ctx, o.Duration, func() (err error) {
				for end := turn + share; turn < end && err == nil; turn++ {
					err = write()
				}
				return err
			})
		}, nil
	}
}

// measure counts every message, where the trial itself counts only the flooded queries.
func (m *mixed) measure(ctx context.Context, o Options) (Result, error) {
	for _, count := range []*atomic.Int64{&m.sent, &m.received, &m.receivedBytes, &m.queries, &m.leafCopies} {
		count.Store(0)
	}
	socket, hitsLacking := m.ultrapeers.socketBytes()+m.leaves.socketBytes(), m.hitsSent.Load()-m.hitsReceived.Load()
	r, err := m.ultrapeers.measure(ctx, load{name: Mixed, prepare: m.prepare(o)})
	if err != nil || r.Deliveries == 0 {
		return r, err
	}
	scale, received := 1/float64(r.Deliveries), float64(m.received.Load())
	r.Links, r.Deliveries = len(m.ultrapeers.links)+len(m.leaves.links), m.received.Load()
	r.BytesPerSecond = r.PerSecond * scale * float64(m.receivedBytes.Load()) / float64(r.Links)
	r.ReceivedPerCPUSecond = r.PerCPUSecond * scale * float64(m.sent.Load())
	r.PerSecond, r.PerCPUSecond, r.Allocations = r.PerSecond*scale*received, r.PerCPUSecond*scale*received, r.Allocations/scale/received
	r.SocketShare = float64(m.ultrapeers.socketBytes()+m.leaves.socketBytes()-socket) / float64(m.receivedBytes.Load())
	r.LeavesPerQuery = float64(m.leafCopies.Load()) / float64(m.queries.Load())
	r.Lost += m.awaitHits(ctx, hitsLacking)
	return r, nil
}

// awaitHits returns how many more hits stay away than did before. Leaves' searches go on bringing new ones.
func (m *mixed) awaitHits(ctx context.Context, before int64) (lacking int64) {
	for start := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		if lacking = m.hitsSent.Load() - m.hitsReceived.Load() - before; lacking <= 0 || time.Since(start) > stallTime || ctx.Err() != nil {
			return max(lacking, 0)
		}
	}
}
