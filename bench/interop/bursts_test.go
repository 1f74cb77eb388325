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

const burstSize = 60

// planBursts sends queries through a hub in one write, which the hub compresses. The last query
// has an answer at each servent, which shows that it inflated them all.
func (w *world) planBursts(hub *filbert, servents []*servent) {
	visitor := w.network.newSeat(w.T, "visitor", serventRange)
	// Two of these words pass every servent's table, and match none of its files.
	var words []string
	for range 20 {
		words = append(words, newWord())
		for _, s := range servents {
			shareSmall(s, words[len(words)-1]+".txt")
		}
	}
	w.plan("bursts", func() []step {
		var texts []string
		for _, pair := range rand.Perm(len(words) * len(words) / 4)[:burstSize] {
			texts = append(texts, words[pair/(len(words)/2)]+" "+words[len(words)/2+pair%(len(words)/2)])
		}
		texts = append(texts, "last "+newWord())
		for _, s := range servents {
			shareSmall(s, fmt.Sprintf("The %s of %s.txt", texts[burstSize], s))
		}
		return []step{{"a burst", func() error { return burst(w.Context(), visitor, hub, servents, texts) }}}
	})
}

func burst(ctx context.Context, visitor seat, hub *filbert, servents []*servent, texts []string) (err error) {
	ctx, cancel := context.WithTimeout(ctx, findPatience)
	defer cancel()
	link, err := client.Dial(ctx, visitor.dialer(), hub.addr)
	if err != nil {
		return err
	}
	defer link.Close()
	saved := func(s *servent) int64 {
		out := hub.peer(s).Out
		return int64(out.Bytes) - int64(out.SocketBytes)
	}
	savedBefore, silent := map[*servent]int64{}, map[string]bool{}
	for _, s := range servents {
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
	for _, s := range servents {
		if silent[s.addr.String()] {
			err = errors.Join(err, fmt.Errorf("%v did not answer the last query", s))
		} else if gain := saved(s) - savedBefore[s]; !s.old && gain < int64(len(queries)/10) {
			err = errors.Join(err, fmt.Errorf("compression saved %d of %d bytes to %v, so the blocks were merely stored", gain, len(queries), s))
		}
	}
	return err
}
