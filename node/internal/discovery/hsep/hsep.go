// Package hsep estimates how many hosts, files and bytes lie within each hop count, by HSEP 0.2.
//
// Each neighbour tells what it reaches other than through us, and is told the same. The sums are
// exact on a tree; where there are cycles, hosts are counted more than once.
package hsep

import (
	"fmt"
	"slices"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Hops is how far the estimate reaches.
const Hops = 7

// Horizon sums what the neighbours report. The zero value has none. It is not safe for concurrent use.
type Horizon[L comparable] struct {
	reports map[L]report
	sums    [Hops]sum
}

// report is what lies within 1, 2, … hops by way of one link. Its last triple holds from there on.
type report []wire.Triple

func (r report) at(i int) wire.Triple {
	if len(r) == 0 {
		return wire.Triple{}
	}
	return r[min(i, len(r)-1)]
}

// Receive replaces what link last reported. A payload that is refused changes nothing.
func (h *Horizon[L]) Receive(link L, payload []byte) error {
	triples, err := wire.ParseHSEP(payload)
	if err != nil {
		return err
	}
	triples = triples[:min(len(triples), Hops)]
	if triples[0].Hosts != 1 {
		return fmt.Errorf("%w hsep: the sender counts itself as %d hosts", wire.ErrMalformed, triples[0].Hosts)
	}
	for i, far := range triples[1:] {
		if near := triples[i]; far.Hosts < near.Hosts || far.Files < near.Files || far.KiB < near.KiB {
			return fmt.Errorf("%w hsep: less within %d hops than within %d", wire.ErrMalformed, i+1, i)
		}
	}
	h.replace(link, slices.Clone(triples))
	return nil
}

// Assume counts link as one host with nothing behind it: for a neighbour that has not reported yet,
// or never will and is known by its pongs alone.
func (h *Horizon[L]) Assume(link L, files, kib uint64) {
	h.replace(link, report{{Hosts: 1, Files: files, KiB: kib}})
}

// Leave forgets all that was reached through link.
func (h *Horizon[L]) Leave(link L) {
	h.replace(link, nil)
	delete(h.reports, link)
}

func (h *Horizon[L]) replace(link L, next report) {
	if h.reports == nil {
		h.reports = make(map[L]report)
	}
	last := h.reports[link]
	for i := range h.sums {
		h.sums[i] = h.sums[i].minus(last.at(i)).plus(next.at(i))
	}
	h.reports[link] = next
}

// Payload returns what a hub tells link, at a cost that does not grow with the number of links.
// A leaf relays nothing, and sends its own triple alone. own.Hosts is taken as 1.
func (h *Horizon[L]) Payload(link L, own wire.Triple) (payload []byte) {
	own.Hosts = 1
	triples, theirs := [Hops]wire.Triple{own}, h.reports[link]
	count := 1
	for i := 1; i < Hops; i++ {
		// The receiver repeats the last triple, so equal ones at the end are left off.
		if triples[i] = h.sums[i-1].minus(theirs.at(i - 1)).plus(own).triple(); triples[i] != triples[i-1] {
			count = i + 1
		}
	}
	for _, t := range triples[:count] {
		payload = t.Append(payload)
	}
	return payload
}

// Totals returns what lies within 1 to 7 hops, less this node itself.
func (h *Horizon[L]) Totals() (totals [Hops]wire.Triple) {
	for i, s := range h.sums {
		totals[i] = s.triple()
	}
	return totals
}
