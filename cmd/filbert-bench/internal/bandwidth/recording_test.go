package bandwidth

import (
	"bytes"
	"encoding/csv"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

var epoch = time.Date(2000, 3, 14, 0, 0, 0, 0, time.UTC)

func at(second int) time.Time { return epoch.Add(time.Duration(second) * time.Second) }

// peer has been up for so many seconds, and sent so many bytes of queries.
func peer(id uint32, up float64, queries uint64) node.Peer {
	p := node.Peer{ID: id, Addr: netip.MustParseAddrPort("127.0.0.1:6346"), UptimeSeconds: up, Agent: "=1+1,\x1b"}
	p.In.Bytes, p.In.ByType.Query.Bytes = queries, queries
	return p
}

func TestConnectionsComeAndGo(t *testing.T) {
	var file bytes.Buffer
	r, err := Start(&file, at(0), []node.Peer{peer(1, 100, 5000)})
	if err != nil {
		t.Fatal(err)
	}
	for i, peers := range [][]node.Peer{
		{peer(1, 102, 5200), peer(2, 1, 60), peer(2, 1, 60)}, // one is new, and listed twice
		{peer(2, 3, 100), peer(3, 500, 1e6)},                 // one has left, and one was overlooked
		{peer(2, 1, 20), peer(3, 502, 1e6+8)},                // the id of one is handed out again
	} {
		if err := r.Add(at(2*i+2), peers); err != nil {
			t.Fatal(err)
		}
	}
	rows, err := csv.NewReader(&file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, row := range rows {
		got = append(got, strings.Join([]string{row[1], row[2], row[6], row[7], row[14]}, " "))
	}
	want := []string{
		"seconds id all_in all_out query_in", "2.000 1 100.0 0.0 100.0", "2.000 2 30.0 0.0 30.0",
		"4.000 2 20.0 0.0 20.0", "6.000 2 10.0 0.0 10.0", "6.000 3 4.0 0.0 4.0",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if agent := rows[1][5]; !strings.HasPrefix(agent, "'=1+1,") || strings.Contains(agent, "\x1b") {
		t.Errorf("the agent is written as %q", agent)
	}
	if first := r.Busiest()[0]; r.Count != 4 || r.In.All != 328 || first.ID != 1 || !first.Closed {
		t.Errorf("%d connections carried %d bytes, and the busiest is %+v", r.Count, r.In.All, first)
	}
}

func TestLongRecordingIsBounded(t *testing.T) {
	const readings = 3 * maxClosed
	r, err := Start(io.Discard, at(0), []node.Peer{peer(0, 0, 0)})
	for i := 1; i <= readings && err == nil; i++ {
		err = r.Add(at(i), []node.Peer{peer(0, float64(i), uint64(50*i)), peer(uint32(i), 0.5, uint64(i))})
	}
	if err != nil {
		t.Fatal(err)
	}
	all := r.Busiest()
	if len(all) != maxClosed+2 || r.Count != readings+1 || all[len(all)-1].ID != readings-maxClosed {
		t.Errorf("%d of %d connections are kept, down to number %d", len(all), r.Count, all[len(all)-1].ID)
	}
	seconds, in, _ := r.Rates(all[0])
	if len(seconds) > maxPoints || len(seconds) < maxPoints/2 || seconds[len(seconds)-1] != readings || slices.Min(in) != 50 || slices.Max(in) != 50 {
		t.Errorf("a steady 50 bytes a second are charted as %v at %v", in, seconds)
	}
	if seconds, _, _ := r.Rates(all[len(all)-1]); len(seconds) != 1 || seconds[0] < readings-maxClosed || seconds[0] > readings-maxClosed+2*readings/maxPoints {
		t.Errorf("the connection of second %d is charted at %v", readings-maxClosed, seconds)
	}
}
