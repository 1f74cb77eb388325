package flowctl_test

import (
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A hit passes the queries that were waiting, and the oldest of them makes room for it.
func Example() {
	now := time.Now()
	queue := flowctl.New(now, flowctl.Config{Limit: 100})
	for _, text := range []wire.Text{"first", "second", "third"} {
		query := wire.Header{Type: wire.TypeQuery, TTL: 4}.Append(nil, wire.Query{Text: text}.Append(nil))
		queue.Add(now, flowctl.Query, query, 1)
	}
	queue.AddHits(now, wire.Header{Type: wire.TypeHit, TTL: 4}.Append(nil, nil), 1, 0)

	for _, buffer := range queue.Take(now, 4096) {
		m := wire.Message(buffer)
		query, _ := wire.ParseQuery(m.Payload())
		fmt.Printf("%s %q\n", m.Type(), query.Text)
	}
	fmt.Println("if the socket takes none of it for 10 s:", queue.Check(now.Add(10*time.Second)))
	// Output:
	// hit ""
	// query "second"
	// query "third"
	// if the socket takes none of it for 10 s: clogged
}
