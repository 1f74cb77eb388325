package hitcache

import (
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// A generation of asks ends at any of these.
const (
	generation = time.Minute
	maxAsks    = 32 << 10
	maxServed  = 256 << 10
)

// ask is a query whose hits may still come.
type ask struct {
	key    key
	ttl    uint8
	served []uint64 // the ids of the hits that it has had from the cache
}

// asks holds the last two generations.
type asks struct {
	young, old map[wire.GUID]*ask
	born       time.Time
	served     int
}

func (all *asks) find(guid wire.GUID) *ask {
	if a := all.young[guid]; a != nil {
		return a
	}
	return all.old[guid]
}

func (all *asks) add(now time.Time, guid wire.GUID, k key) (a *ask, again bool) {
	if a = all.find(guid); a != nil && a.key == k {
		return a, true
	}
	if all.age(now); all.young == nil {
		all.young = map[wire.GUID]*ask{}
	}
	if a != nil {
		k = noKey // one GUID for two questions: no one knows which a hit answers
	}
	a = &ask{key: k}
	all.young[guid] = a
	return a, false
}

func (all *asks) serve(a *ask, id uint64) {
	a.served = append(a.served, id)
	all.served++
}

func (all *asks) age(now time.Time) {
	if now.Sub(all.born) >= generation || len(all.young) >= maxAsks || all.served >= maxServed {
		*all = asks{old: all.young, born: now}
	}
}
