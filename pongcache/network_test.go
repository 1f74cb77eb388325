package pongcache_test

import (
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
)

// longestHold returns how long after its arrival a pong with these hops is still served from the cache.
func longestHold(hops uint8) (longest time.Duration, served bool) {
	for held := time.Duration(0); held <= 4*time.Second; held += 10 * time.Millisecond {
		r := newRig(2, 0)
		r.Want(r.now)
		r.collect()
		r.supply(0, hops)
		r.wait(held)
		guid, _ := r.ping(1, 5, 0)
		for _, s := range r.answer(guid) {
			if s.Header.Type == wire.TypePong && s.Cached {
				longest, served = held, true
			}
		}
	}
	return longest, served
}

func TestAgeBoundLeavesTimeForLinks(t *testing.T) {
	const period, delay = 3 * time.Second, 3 * time.Second / 9
	age, caches := delay, uint8(0)
	for ; caches < 10; caches++ {
		held, served := longestHold(caches)
		if !served {
			break
		}
		if age += held + delay; held < pongcache.TickInterval {
			t.Errorf("cache %d holds a pong for only %v", caches+1, held)
		}
	}
	if caches != 5 || age > 5*period {
		t.Errorf("a pong can pass %d caches and be %v old", caches, age)
	}
}
