package relay

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	querySize = 60
	hitSize   = 120
)

// crowd is the neighbours of one subject.
type crowd struct {
	subject      *subject
	links        []*link
	born         time.Time
	memoryBefore int
	author       author // seeded anew for each run, since a target remembers earlier ones
	serial       uint64 // of the last query that was stamped
	trial        atomic.Pointer[trial]
	reading      sync.WaitGroup
}

// observer sees every message of one link.
type observer func(wire.Message)

// connect takes nil for no observers.
func connect(ctx context.Context, s *subject, count int, observe func(*link) observer) (*crowd, error) {
	c := &crowd{subject: s, born: time.Now(), memoryBefore: residentBytes(s.pid), author: newAuthor(rand.Uint64())}
	for i := range count {
		l, err := open(ctx, s, i)
		if err != nil {
			c.close()
			return nil, fmt.Errorf("link %d of %d: %w", i+1, count, err)
		}
		c.links = append(c.links, l)
		var see observer
		if observe != nil {
			see = observe(l)
		}
		c.reading.Go(func() { c.read(l, see) })
	}
	time.Sleep(200 * time.Millisecond) // a hub answers a greeting just before it lists the link
	return c, nil
}

func (c *crowd) close() {
	for _, l := range c.links {
		l.conn.Close()
	}
	c.reading.Wait()
}

func (c *crowd) socketBytes() (total int64) {
	for _, l := range c.links {
		total += l.fromSocket.Load()
	}
	return total
}

func (c *crowd) read(l *link, see observer) {
	stream, err := l.messages()
	if err != nil {
		return
	}
	buf, held, next := make([]byte, wire.HeaderSize+wire.MaxPayload), 0, c.subject.protocol.next
	for {
		n, err := stream.Read(buf[held:])
		if err != nil {
			return
		}
		t, rest := c.trial.Load(), buf[:held+n]
		if t != nil && t.waves {
			t.awaitWave()
		}
		var count, bytes int
		for size, m := next(rest); size > 0; size, m = next(rest) {
			if see != nil {
				see(m)
			}
			switch rest = rest[size:]; {
			case m == nil:
			case m.Type() == wire.TypePing:
				l.answer(m)
			case t != nil && m.Type() == t.counted && (t.only == nil || t.only(m)):
				if count, bytes = count+1, bytes+len(m); t.sampleEvery > 0 {
					t.sample(m, time.Since(c.born))
				}
			}
		}
		if held = copy(buf, rest); count > 0 {
			t.arrived(l, count, bytes)
		}
	}
}

var queryModel = wire.Header{Type: wire.TypeQuery, TTL: 3}.Append(nil,
	wire.Query{Flags: wire.QueryHasFlags, Text: wire.Text(make([]byte, querySize-queryTextAt-1))}.Append(nil))

const queryTextAt = wire.HeaderSize + 2

// appendQuery appends a query of five or six words. Its GUID is random, unless it is stamped with a
// serial number and the time.
func (c *crowd) appendQuery(dst []byte, stamp time.Duration) []byte {
	dst = append(append(dst, c.subject.protocol.before...), queryModel...)
	q := dst[len(dst)-querySize:]
	c.author.fill(q[queryTextAt : querySize-1])
	if *(*wire.GUID)(q) = c.author.guid(); stamp > 0 {
		c.serial++
		binary.LittleEndian.PutUint32(q, uint32(c.serial))
		binary.LittleEndian.PutUint64(q[8:], uint64(stamp))
	}
	return append(dst, c.subject.protocol.after...)
}

func serialOf(query wire.Message) uint64 { return uint64(binary.LittleEndian.Uint32(query)) }
func sentAt(query wire.Message) time.Duration {
	return time.Duration(binary.LittleEndian.Uint64(query[8:]))
}
