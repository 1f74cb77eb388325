package node_test

import (
	"bytes"
	"fmt"
	"net"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf16"

	"github.com/filbert-p2p/filbert/node/wire"
)

// critic holds all that a scripted neighbour is sent to the rules by which real servents drop a
// message, mark it as spam, or ban its sender. What the hub only relays is its author's affair.
type critic struct {
	mu       sync.Mutex
	greeting wire.Head // the neighbour's own; empty on a 0.4 link
	queries  map[wire.GUID]uint8
	forAudio map[wire.GUID]bool // queries that the neighbour sent
	answered map[answeredFile]bool
}

type answeredFile struct {
	query wire.GUID
	sha1  wire.SHA1
}

// oldMessages is true on 0.4 links, and of gtk-gnutella 0.80.
func (c *critic) oldMessages() bool {
	return c.greeting.Line == "" || strings.HasPrefix(c.greeting.Get("User-Agent"), "gtk-gnutella/0.80")
}

func (c *critic) noteSent(m wire.Message) {
	const audio = 0x04
	if len(m) < wire.HeaderSize || m.Type() != wire.TypeQuery || !bytes.Contains(m.Payload(), []byte("M")) {
		return
	}
	query, _ := wire.ParseQuery(m.Payload())
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range wire.ParseExtensions(query.Extensions) {
		if e.ID == "M" && bytes.Equal(e.Data, []byte{audio}) && !c.oldMessages() {
			set(&c.forAudio, m.GUID(), true)
		}
	}
}

func set[K comparable, V uint8 | bool](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}

// fault returns "" for a message that gives no one a reason.
func (c *critic) fault(m wire.Message) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if fault := c.faultForOldClients(m); fault != "" {
		return fault
	}
	switch m.Type() {
	case wire.TypePong:
		return addressFault(must(wire.ParsePong(m.Payload())).Addr.String())
	case wire.TypeQuery:
		return c.queryFault(m)
	case wire.TypeHit:
		return c.hitFault(m)
	case wire.TypeBye, wire.TypeQRP, wire.TypeHSEP:
		if m.TTL() != 1 || m.Hops() != 0 {
			return "it is for the neighbour alone, and needs TTL 1 and hops 0"
		}
	}
	if m.Type() == wire.TypeBye && strings.HasPrefix(c.greeting.Get("User-Agent"), "LimeWire") {
		return "LimeWire counts a Bye as a bad packet"
	} else if m.Type() == wire.TypeBye {
		return byeFault(must(wire.ParseBye(m.Payload())))
	}
	return ""
}

func (c *critic) faultForOldClients(m wire.Message) string {
	size, fixed := map[wire.Type]int{wire.TypePing: wire.PingSize, wire.TypePong: wire.PongSize, wire.TypePush: wire.PushSize}[m.Type()]
	switch reply := m.Type() == wire.TypePong || m.Type() == wire.TypeHit; {
	case !c.oldMessages():
		return ""
	case !fixed && m.Type() != wire.TypeQuery && m.Type() != wire.TypeHit:
		return "old clients know five types"
	case fixed && len(m) != size:
		return "old clients take no extra bytes"
	case !reply && m.TTL() > 5:
		return "old clients drop a TTL above 5"
	case m.Type() == wire.TypeHit && (len(m) > 4096 || !must(wire.OutlineHit(m.Payload())).Plain):
		return "old clients take only plain hits of up to 4 KiB"
	default:
		return ""
	}
}

func addressFault(addr string) string {
	if strings.HasPrefix(addr, "0.") || strings.HasPrefix(addr, "255.") || strings.HasSuffix(addr, ":0") {
		return "LimeWire discards the address " + addr
	}
	return ""
}

func (c *critic) queryFault(m wire.Message) string {
	query := must(wire.ParseQuery(m.Payload()))
	earlier, repeated := c.queries[m.GUID()]
	if m.TTL() == 1 || m.Hops() <= 1 {
		set(&c.queries, m.GUID(), m.TTL())
	}
	switch maxTTL, text := c.greeting.Get("X-Max-TTL"), query.Text.String(); {
	case repeated && (earlier > 1 || m.TTL() == 1 || c.greeting.Get("X-Ext-Probes") == ""):
		return "a query may come again only after a probe, to a hub that takes probes"
	case c.oldMessages():
		return ""
	case query.Flags&wire.QueryHasFlags == 0:
		return "gtk-gnutella drops a query without flags"
	case maxTTL != "" && fmt.Sprint(m.TTL()) > maxTTL:
		return "its TTL is above X-Max-TTL"
	case m.Hops() > 0:
		return ""
	case len(m.Payload()) > 256:
		return "gtk-gnutella drops a query above 256 bytes"
	case len(utf16.Encode([]rune(text))) > 30 || text != `\` && strings.ContainsAny(text, `_#!|?<>^():;/\[]{}`):
		return "LimeWire drops a long text, or one with this punctuation"
	default:
		return ""
	}
}

var vendorCode = regexp.MustCompile(`^[A-Za-z0-9]{4}`)

func (c *critic) hitFault(m wire.Message) string {
	hit := must(wire.ParseHit(m.Payload()))
	own := m.Hops() == 0
	composed := own || bytes.HasPrefix(hit.Trailer, []byte("GN04"))
	if !c.oldMessages() && !vendorCode.Match(hit.Trailer) {
		return "gtk-gnutella takes a hit without a vendor code for spam"
	}
	indexes, hashes := map[uint32]bool{}, map[wire.SHA1]bool{}
	for _, r := range hit.Results {
		_, hash := r.Details()
		file := answeredFile{m.GUID(), hash}
		switch {
		case composed && (indexes[r.Index] || hashes[hash]) || own && c.answered[file]:
			return fmt.Sprintf("gtk-gnutella bans for a file named twice, as %q is", r.Name)
		case own && c.forAudio[m.GUID()] && slices.Contains([]string{".txt", ".pdf", ".jpg", ".avi", ".zip"}, path.Ext(string(r.Name))):
			return fmt.Sprintf("gtk-gnutella asked for audio, and drops %q", r.Name)
		}
		if indexes[r.Index], hashes[hash] = true, !hash.IsZero(); own && !hash.IsZero() {
			set(&c.answered, file, true)
		}
	}
	return addressFault(hit.Addr.String())
}

// byeFault knows the registered codes that can be true of what Filbert does.
func byeFault(bye wire.Bye) string {
	words, known := map[int]string{
		200: "shutting down", 201: "operator", 299: "", 406: "ping", 409: "malformed", 412: "banned", 500: "error", 501: "protocol", 502: "shed",
	}[bye.Code]
	if !known || !strings.Contains(string(bye.Reason), words) {
		return fmt.Sprintf("the code %d does not mean %q", bye.Code, bye.Reason)
	}
	return ""
}

// dialCritic counts the links that hubs try to make with scripted hosts.
type dialCritic struct {
	mu      sync.Mutex
	hubs    map[string]bool // by address
	greeted map[[2]string][]time.Time
}

// watchedConn is a connection that a hub has dialled.
type watchedConn struct {
	net.Conn
	world *world
}

func (c watchedConn) Write(data []byte) (int, error) {
	if bytes.HasPrefix(data, []byte("GNUTELLA CONNECT")) {
		from, _, _ := net.SplitHostPort(c.LocalAddr().String())
		if to := c.RemoteAddr().String(); c.world.dials.third(from, to) {
			c.world.Errorf("%s connects to %s a third time in a minute, for which gtk-gnutella bans", from, to)
		}
	}
	return c.Conn.Write(data)
}

func (d *dialCritic) noteHub(addr string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	set(&d.hubs, addr, true)
}

func (d *dialCritic) third(from, to string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.greeted == nil {
		d.greeted = map[[2]string][]time.Time{}
	}
	pair := [2]string{from, to}
	d.greeted[pair] = append(d.greeted[pair], time.Now())
	times := d.greeted[pair]
	return !d.hubs[to] && len(times) > 2 && time.Since(times[len(times)-3]) <= time.Minute
}
