package hsep

import (
	"math"
	"math/bits"

	"github.com/filbert-p2p/filbert/node/wire"
)

// sum is a triple of 128-bit numbers. No claim can wrap it, so it is right again once a liar leaves.
type sum struct{ hosts, files, kib wide }

type wide struct{ high, low uint64 }

func (s sum) plus(t wire.Triple) sum {
	return sum{s.hosts.plus(t.Hosts), s.files.plus(t.Files), s.kib.plus(t.KiB)}
}

func (s sum) minus(t wire.Triple) sum {
	return sum{s.hosts.minus(t.Hosts), s.files.minus(t.Files), s.kib.minus(t.KiB)}
}

func (s sum) triple() wire.Triple {
	return wire.Triple{Hosts: s.hosts.capped(), Files: s.files.capped(), KiB: s.kib.capped()}
}

func (w wide) plus(n uint64) wide {
	low, carry := bits.Add64(w.low, n, 0)
	return wide{w.high + carry, low}
}

func (w wide) minus(n uint64) wide {
	low, borrow := bits.Sub64(w.low, n, 0)
	return wide{w.high - borrow, low}
}

func (w wide) capped() uint64 {
	if w.high > 0 {
		return math.MaxUint64
	}
	return w.low
}
