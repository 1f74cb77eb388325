package shield

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// matcher is a client's way to match. A file is a path, which has a folder if it has a slash.
type matcher func(file, query string) bool

func blanked(text string, keep func(byte) bool) string {
	out := []byte(text)
	for i, c := range out {
		if !keep(c) {
			out[i] = ' '
		}
	}
	return strings.ToLower(string(out))
}

// anywhere is gtk-gnutella 0.13's way: the whole text, in the name or in the folder's path.
func anywhere(file, query string) bool {
	query = blanked(query, func(c byte) bool { return c > '!' && c < '~' })
	folder, name := path.Split(strings.ToLower(file))
	return strings.Contains(name, query) || strings.Contains(folder, query)
}

func wordsOf(text string) []string { return strings.Fields(blanked(text, isSymbol)) }

// pathStarts wants each word at the start of one in the name or in the folder's path.
func pathStarts(file, query string) bool {
	words, spaced := wordsOf(query), " "+blanked(file, isSymbol)
	return len(query) > 1 && len(words) > 0 && !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(spaced, " "+word) })
}

// wordStarts is gtk-gnutella 0.80's way.
func wordStarts(file, query string) bool { return pathStarts(path.Base(file), query) }

var (
	hub   = netip.MustParseAddrPort("127.0.0.1:6346")
	other = netip.MustParseAddrPort("127.0.0.2:6346")
)

// client is an old client behind a line, and the watch on it.
type client struct {
	*testing.T
	*watch
	files      []string
	matches    matcher
	limit      int
	miscount   int
	neighbours []netip.AddrPort
	deaf       wire.Type // it answers none of these, unless that is a pong
	delay      time.Duration
	lineRate   int // bytes a second

	now       time.Time
	line      []arrival
	lineFree  time.Time
	mostQueue int
	queries   int
}

type arrival struct {
	wire.Message
	at time.Time
}

func newClient(t *testing.T, matches matcher, limit int, files []string) *client {
	now := time.Unix(1e9, 0)
	return &client{
		T: t, watch: newWatch(now, new(seats), stamp{5: 1, 2, 3}, hub), now: now,
		files: files, matches: matches, limit: limit, deaf: wire.TypePong, delay: time.Millisecond, lineRate: 1 << 20,
	}
}

// until runs for at most so long, and returns how long it took the condition to hold.
func (c *client) until(most time.Duration, holds func() bool) time.Duration {
	began := c.now
	for !holds() {
		next, arrives := c.due(), len(c.line) > 0 && (c.ended || !c.line[0].at.After(c.due()))
		if arrives {
			next = c.line[0].at
		}
		if next.Sub(began) > most || c.ended && !arrives {
			c.now = began.Add(most)
			break
		}
		if next.After(c.now) {
			c.now = next
		}
		if arrives {
			c.hear(c.now, c.line[0].Message)
			c.line = c.line[1:]
		} else {
			c.step(c.now)
		}
		for _, m := range c.outbox {
			c.answer(m)
		}
		c.outbox = nil
	}
	return c.now.Sub(began)
}

func (c *client) wait(d time.Duration) { c.until(d, func() bool { return false }) }

func (c *client) reach(want state, within time.Duration) {
	c.Helper()
	took := c.until(within, func() bool { return c.state == want })
	if c.Logf("%s after %v and %d queries", c.state, took, c.queries); c.state != want || (c.sieve != nil) != (want == shielded) {
		c.Fatalf("after %v it is %q, want %q; it has a sieve: %v", took, c.state, want, c.sieve != nil)
	}
}

func (c *client) answer(m wire.Message) {
	switch {
	case m.Type() == c.deaf:
	case m.Type() == wire.TypePing && m.TTL() == 1:
		c.reply(m, wire.TypePong, 0, wire.Pong{Addr: other, Files: uint32(len(c.files) + c.miscount)}.Append(nil))
	case m.Type() == wire.TypePing:
		for _, host := range c.neighbours {
			c.reply(m, wire.TypePong, 1, wire.Pong{Addr: host}.Append(nil))
		}
	default:
		query, err := wire.ParseQuery(m.Payload())
		if c.queries++; err != nil || m.TTL() != 1 || len(query.Text) > maxText {
			c.Fatalf("got the query %q with TTL %d: %v", query.Text, m.TTL(), err)
		}
		hit := wire.Hit{Addr: other}
		for i, file := range c.files {
			if len(hit.Results) < c.limit && c.matches(file, string(query.Text)) {
				hit.Results = append(hit.Results, wire.Result{Index: uint32(i), Name: wire.Text(path.Base(file))})
			}
		}
		for _, payload := range hit.Payloads(wire.MaxPayload) {
			c.reply(m, wire.TypeHit, 0, payload)
		}
	}
}

func (c *client) reply(to wire.Message, t wire.Type, hops uint8, payload []byte) {
	m := wire.Header{GUID: to.GUID(), Type: t, TTL: 5, Hops: hops}.Append(nil, payload)
	if c.lineFree.Before(c.now) {
		c.lineFree = c.now
	}
	c.lineFree = c.lineFree.Add(time.Duration(len(m)) * time.Second / time.Duration(c.lineRate))
	c.mostQueue = max(c.mostQueue, int(c.lineFree.Sub(c.now).Seconds()*float64(c.lineRate)))
	c.line = append(c.line, arrival{m, c.lineFree.Add(c.delay)})
}

func (c *client) hasAnswer(query string) bool {
	return slices.ContainsFunc(c.files, func(file string) bool { return c.matches(file, query) })
}

// madeUpWord has the few common pairs of a real language.
func madeUpWord(r *rand.Rand) (word string) {
	for range 2 + r.IntN(3) {
		word += string("tttnnssrrlldhmcbgkwp"[r.IntN(20)]) + string("eeeaaoiu"[r.IntN(8)])
	}
	return word
}

func variedNames(r *rand.Rand, count int, folders ...string) (files []string) {
	forms := []string{"%s - %s.mp3", "%s_%s.OGG", "Don't %s (%s).txt", "Café %sé%s.avi", "%s&%s 07.pdf"}
	for i := range count {
		name := fmt.Sprintf(forms[i%len(forms)], strings.ToUpper(madeUpWord(r)), madeUpWord(r))
		if len(folders) > 0 {
			name = folders[r.IntN(len(folders))] + name
		}
		files = append(files, name)
	}
	return files
}

func numbered(form string, count int) (files []string) {
	for i := range count {
		files = append(files, fmt.Sprintf(form, i))
	}
	return files
}
