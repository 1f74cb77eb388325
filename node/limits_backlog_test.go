package node

import (
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/qrp"
	"github.com/filbert-p2p/filbert/node/wire"
)

// These limits act only while the node's own work is behind, which no neighbour can arrange in fake
// time. So the tests use a node that does not run.

func idleNode(t *testing.T) *Node {
	config := DefaultConfig()
	config.Listen = "127.0.0.1:0"
	n, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.release)
	return n
}

func TestReaderWaitsWhileRoundsAreBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := &idleNode(t).fanout
		f.running = true
		var added atomic.Int32
		go func() {
			for range 200 {
				f.add(new(link), audience{}, make([]byte, KiB))
				added.Add(1)
			}
		}()
		for _, want := range []int32{128, 200} {
			if synctest.Wait(); added.Load() != want {
				t.Errorf("%d KiB were taken, want %d", added.Load(), want)
			}
			f.swap()
		}
	})
}

func TestPatchesTakeTurnsAndLargeTablesQueueApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := idleNode(t)
		var applied [2]atomic.Bool
		turns := [2]chan struct{}{n.tables.smallTurn, n.tables.largeTurn}
		for i, slots := range []uint32{1 << 16, 1 << 17} {
			receiver, reset := new(qrp.Receiver), wire.QRP{Slots: slots}.Append(nil)
			_, _ = receiver.Apply(reset)
			turns[i] <- struct{}{} // another link's patch is being applied
			go func() { applied[i].Store(n.tables.apply(&link{node: n}, receiver, reset) == nil) }()
		}
		for i := range turns {
			if synctest.Wait(); applied[i].Load() {
				t.Errorf("patch %d did not wait for its turn", i)
			}
			<-turns[i]
			if synctest.Wait(); !applied[i].Load() {
				t.Errorf("patch %d waits in its own turn", i)
			}
		}
	})
}

func TestLeafsSearchesEndWithItsLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := idleNode(t)
		conn, _ := net.Pipe()
		leaf := n.newLink(conn, accepted)
		leaf.queue = flowctl.New(time.Now(), flowctl.Config{})
		s := &spread{node: n, from: leaf}
		s.stepAfter(time.Second)
		step := leaf.steps[s]
		leaf.close(closedRemote)
		if n.retire(leaf); step.Stop() {
			t.Error("a search waits for its next step, though its leaf has gone")
		}
	})
}
