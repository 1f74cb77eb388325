package node_test

import (
	"bufio"
	"compress/zlib"
	"io"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/relay/qrp"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	asLeaf      = "X-Ultrapeer: False"
	asUltrapeer = "X-Ultrapeer: True\r\nX-Ultrapeer-Query-Routing: 0.1\r\nX-Ext-Probes: 0.1\r\nX-Max-TTL: 4"
	withDeflate = "\r\nAccept-Encoding: deflate"
)

// greet sends a 0.6 greeting with these fields, and returns the answer.
func (p *peer) greet(fields string) (wire.Head, *bufio.Reader) {
	greeting := "GNUTELLA CONNECT/0.6\r\n" + fields + "\r\n\r\n"
	p.critic.greeting, _ = wire.ReadHead(bufio.NewReader(strings.NewReader(greeting)))
	p.write([]byte(greeting))
	r := bufio.NewReaderSize(p.conn, 16)
	return must(wire.ReadHead(r)), r
}

// modern joins with the 0.6 handshake.
func (h *hub) modern(fields string, traits ...func(*peer)) *peer {
	h.Helper()
	p := h.open(traits...)
	answer, r := p.greet(fields)
	if code, _ := answer.Status(); code != 200 {
		h.Fatalf("refused with %q", answer.Line)
	}
	if p.answer = answer; answer.Get("Content-Encoding") == "" {
		p.write([]byte("GNUTELLA/0.6 200 OK\r\n\r\n"))
		p.listen(r)
		return p
	}
	p.write([]byte("GNUTELLA/0.6 200 OK\r\nContent-Encoding: deflate\r\n\r\n"))
	p.out, p.inflates = flushing{zlib.NewWriter(p.conn)}, true
	p.listen(r)
	return p
}

type flushing struct{ *zlib.Writer }

func (f flushing) Write(data []byte) (int, error) {
	if _, err := f.Writer.Write(data); err != nil {
		return 0, err
	}
	return len(data), f.Flush()
}

func inflated(r io.Reader) io.Reader {
	if stream, err := zlib.NewReader(r); err == nil {
		return stream
	}
	return strings.NewReader("")
}

// share sends a routing table for files of these names.
func (p *peer) share(names ...wire.Text) {
	var table qrp.Table
	for _, name := range names {
		for keyword := range qrp.Keywords(name) {
			table.Add(keyword)
		}
	}
	for _, payload := range qrp.Updates(nil, &table) {
		p.send(message(newGUID(), wire.TypeQRP, 1, 0, payload))
	}
	p.settle()
}

// hubsTableMatches reads the table that the hub has sent so far.
func (p *peer) hubsTableMatches(text wire.Text) bool {
	var receiver qrp.Receiver
	var table *qrp.Table
	for _, a := range p.got(wire.TypeQRP) {
		if complete := must(receiver.Apply(a.Payload())); complete != nil {
			table = complete
		}
	}
	return table.Matches(qrp.NewQuery(wire.Query{Text: text}))
}

// texts returns what the queries that have arrived ask for.
func (p *peer) texts() string {
	var texts []string
	for _, a := range p.got(wire.TypeQuery) {
		texts = append(texts, string(must(wire.ParseQuery(a.Payload())).Text))
	}
	return strings.Join(texts, ",")
}
