package vmsg

import (
	"slices"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Set is the kinds that a servent takes.
type Set uint32

// SetOf returns the set of these.
func SetOf(kinds ...Kind) (s Set) {
	for _, kind := range kinds {
		s |= 1 << kind
	}
	return s
}

// Has reports whether the kind is one of them.
func (s Set) Has(kind Kind) bool { return s&SetOf(kind) != 0 }

// List returns the message that announces them, in every version that we know.
func (s Set) List() Message {
	var items []byte
	for kind, entry := range catalogue {
		for age := range entry.least {
			if s.Has(Kind(kind)) {
				items = appendSelector(items, Kind(kind), entry.first+uint16(age))
			}
		}
	}
	return Message{Kind: Supported, GUID: wire.NewGUID(), Payload: append(Number(uint16(len(items)/selectorSize)), items...)}
}

// AnswersWhatIsNew returns the message without which gtk-gnutella and LimeWire pass that search to no leaf.
func AnswersWhatIsNew() Message {
	return Message{Kind: Features, GUID: wire.NewGUID(), Payload: slices.Concat(Number(1), []byte("WHAT"), Number(1))}
}

// Listed reads a message of the kind Supported. The set has that kind too, and so is never empty.
func (m Message) Listed() Set {
	s, items := SetOf(Supported), m.Payload[2:]
	for item := range slices.Chunk(items[:min(len(items)/selectorSize, int(m.Number()))*selectorSize], selectorSize) {
		if kind, _, known := lookUp(item); known {
			s |= SetOf(kind)
		}
	}
	return s
}
