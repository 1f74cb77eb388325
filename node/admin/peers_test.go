package admin

import (
	"testing"

	"github.com/filbert-p2p/filbert/node"
)

func TestPathsSortByWhatWasMeasured(t *testing.T) {
	full := &node.Peer{Paced: true, SpeedBytesPerSecond: 7000, QueueDelaySeconds: 0.1}
	idle := &node.Peer{SpeedBytesPerSecond: 1e9}
	for _, order := range []string{"speed", "delay"} {
		if peerOrders[order](full, idle) <= 0 {
			t.Errorf("by %s, the idle path is not below the full one", order)
		}
	}
}
