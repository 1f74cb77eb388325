package main

import (
	"testing"

	"github.com/filbert-p2p/filbert/node"
)

func TestOnlyAMeasuredSpeedIsInTheTable(t *testing.T) {
	for _, c := range []struct {
		peer node.Peer
		want string
	}{
		{node.Peer{Paced: true, SpeedBytesPerSecond: 7200}, "7200"},
		{node.Peer{SpeedBytesPerSecond: 7200}, "-"},
		{node.Peer{Paced: true}, "-"},
	} {
		if got := speed(c.peer); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
