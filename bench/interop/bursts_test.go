//go:build linux

package interop

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	burstSize      = 60
	burstsPerRound = 8
	burstWords     = 10
)

// bursts sends queries through a hub in one write, which the hub compresses. The last query has
// an answer at each servent, which shows that it inflated them all.
type bursts struct {
	visitor  seat
	hub      *filbert
	servents []*servent
	// A query has one word of each list. It passes every servent's table, and matches no file.
	firsts, seconds []string
	// shrunk has those to whom a burst went compressed, and not in stored blocks.
	shrunk map[*servent]bool
}

func (w *world) planBursts(hub *filbert, servents []*servent) {
	b := &bursts{visitor: w.network.newSeat(w.T, "visitor", serventRange), hub: hub, servents: servents, shrunk: map[*servent]bool{}}
	for range burstWords {
		b.firsts, b.seconds = append(b.firsts, b.sharedWord()), append(b.seconds, b.sharedWord())
	}
	w.plan("bursts", func() (steps []step) {
		for range burstsPerRound {
			var texts []string
			for _, pair := range rand.Perm(burstWords * burstWords)[:burstSize-1] {
				texts = append(texts, b.firsts[pair/burstWords]+" "+b.seconds[pair%burstWords])
			}
			texts = append(texts, b.sharedWord())
			steps = append(steps, step{"a burst", func() error { return b.send(w.Context(), texts) }})
		}
		return steps
	})
	planned := &w.activities[len(w.activities)-1]
	planned.steps = append(planned.steps, step{"compression", b.checkShrunk})
}

// sharedWord returns a word for which every servent has a file.
func (b *bursts) sharedWord() string {
	word := newWord()
	for _, s := range b.servents {
		shareSmall(s, fmt.Sprintf("Word %s of %v.txt", word, s))
	}
	return word
}

// checkShrunk asks for one burst of the run, since a hub that is short of time does not compress.
func (b *bursts) checkShrunk() (err error) {
	for _, s := range b.servents {
		if !s.old && !b.shrunk[s] {
			err = errors.Join(err, fmt.Errorf("no burst to %v shrank by a tenth", s))
		}
	}
	return err
}

func (b *bursts) send(ctx context.Context, texts []string) error {
	ctx, cancel := context.WithTimeout(ctx, findPatience)
	defer cancel()
	link, err := client.Dial(ctx, b.visitor.dialer(), b.hub.addr)
	if err != nil {
		return err
	}
	defer link.Close()
	saved := func(s *servent) int64 {
		out := b.hub.peer(s).Out
		return int64(out.Bytes) - int64(out.SocketBytes)
	}
	savedBefore, silent := map[*servent]int64{}, map[string]bool{}
	for _, s := range b.servents {
		savedBefore[s], silent[s.addr.String()] = saved(s), true
	}
	var queries []byte
	for _, text := range texts {
		header := wire.Header{GUID: wire.NewGUID(), Type: wire.TypeQuery, TTL: 3}
		queries = header.Append(queries, wire.Query{Text: wire.Text(text)}.Append(nil))
	}
	if _, err = link.Write(queries); err != nil {
		return err
	}
	for m := range client.Messages(link) {
		if m.Type() != wire.TypeHit {
			continue
		}
		if hit, err := wire.ParseHit(m.Payload()); err == nil {
			delete(silent, hit.Addr.String())
		}
		if len(silent) == 0 {
			break
		}
	}
	for _, s := range b.servents {
		if silent[s.addr.String()] {
			err = errors.Join(err, fmt.Errorf("%v did not answer the last query", s))
		} else if saved(s)-savedBefore[s] > int64(len(queries)/10) {
			b.shrunk[s] = true
		}
	}
	return err
}
