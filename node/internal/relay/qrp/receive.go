package qrp

import (
	"bytes"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxTableBits = 21 // the most that gtk-gnutella sends
	// maxPending bounds the parts held until a patch is whole. It takes 4 bits a slot of the largest
	// table, uncompressed.
	maxPending = 1 << maxTableBits / 2
)

// Receiver follows the table that one neighbour sends. The zero value awaits a reset.
type Receiver struct {
	slots int
	// held is the table at the neighbour's own size: a folded one could not be patched exactly.
	held packed
	// pending is the last part to arrive, with the data of all parts so far.
	pending wire.QRP
}

// Apply takes a QRP message's payload, and returns a new table when that completes a patch. The
// table before it should serve until then, also across a reset. After an error the neighbour's
// table is unknown, and patches fail until the next reset.
func (r *Receiver) Apply(payload []byte) (table *Table, err error) {
	update, err := wire.ParseQRP(payload)
	switch {
	case err != nil:
	case update.Part == 0:
		err = r.reset(update.Slots)
	default:
		if err = r.gather(update); err == nil && update.Part == update.Parts {
			table, err = r.finish()
		}
	}
	if err != nil {
		*r = Receiver{}
	}
	return table, err
}

// Pending returns the bytes that are held of a patch that is not yet whole.
func (r *Receiver) Pending() int { return len(r.pending.Data) }

// IsLarge reports whether the neighbour's table has more slots than ours.
func (r *Receiver) IsLarge() bool { return r.slots > tableSlots }

func (r *Receiver) reset(slots uint32) error {
	if bits.OnesCount32(slots) != 1 || slots > 1<<maxTableBits {
		return fmt.Errorf("QRP table of %d slots, where a power of two up to 2^%d is needed", slots, maxTableBits)
	}
	*r = Receiver{slots: int(slots)}
	return nil
}

func (r *Receiver) gather(part wire.QRP) error {
	// Compression may lengthen a patch a little.
	last, limit := r.pending, min(r.patchSize(part.EntryBits)*9/8+64, maxPending)
	switch {
	case r.slots == 0:
		return errors.New("QRP patch with no reset before it")
	case !slices.Contains([]uint8{1, 2, 4, 8}, part.EntryBits):
		return fmt.Errorf("QRP patch with %d bits an entry, where 1, 2, 4 or 8 are needed", part.EntryBits)
	case part.Part != last.Part+1:
		return fmt.Errorf("QRP patch part %d, where %d is next", part.Part, last.Part+1)
	case last.Part > 0 && (part.Parts != last.Parts || part.Zlib != last.Zlib || part.EntryBits != last.EntryBits):
		return fmt.Errorf("QRP patch changes its length or encoding at part %d", part.Part)
	case len(last.Data)+len(part.Data) > limit:
		return fmt.Errorf("QRP patch of more than %d bytes for %d slots", limit, r.slots)
	}
	r.pending = part
	r.pending.Data = slices.Concat(last.Data, part.Data)
	return nil
}

func (r *Receiver) patchSize(entryBits uint8) int { return (r.slots*int(entryBits) + 7) / 8 }

func (r *Receiver) finish() (*Table, error) {
	patch := r.pending
	entries, err := unpackPatch(patch, r.patchSize(patch.EntryBits))
	if err != nil {
		return nil, fmt.Errorf("QRP patch for %d slots: %w", r.slots, err)
	}
	set := r.held.unpack(r.slots)
	applyEntries(set, r.slots, entries, int(patch.EntryBits))
	r.held, r.pending = pack(set), wire.QRP{}
	return resize(set, r.slots), nil
}

// unpackPatch returns exactly size bytes, and inflates no more than it takes to know.
func unpackPatch(patch wire.QRP, size int) ([]byte, error) {
	entries := patch.Data
	if patch.Zlib {
		inflater, err := zlib.NewReader(bytes.NewReader(entries))
		if err != nil {
			return nil, err
		}
		// A stream that was flushed but not ended will do, if all entries are there.
		entries, err = io.ReadAll(io.LimitReader(inflater, int64(size)+1))
		if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, err
		}
	}
	if len(entries) > size {
		return nil, fmt.Errorf("more than %d bytes of entries", size)
	} else if len(entries) < size {
		return nil, fmt.Errorf("%d bytes of entries, where %d are needed", len(entries), size)
	}
	return entries, nil
}

// applyEntries reads each byte from its high end. An entry of one bit flips its slot; a longer one
// changes the distance to a keyword, so a negative one sets the slot and a positive one clears it.
func applyEntries(set bitset, slots int, entries []byte, width int) {
	for i, b := range entries {
		for slot := i * 8 / width; b != 0 && slot < slots; slot, b = slot+1, b<<width {
			word, bit := &set[slot/wordBits], uint64(1)<<(slot%wordBits)
			switch {
			case b>>(8-width) == 0:
			case width == 1:
				*word ^= bit
			case int8(b) < 0:
				*word |= bit
			default:
				*word &^= bit
			}
		}
	}
}

// resize loses no keyword, since a slot is the top bits of one hash whatever the table's size.
func resize(set bitset, slots int) *Table {
	table := new(Table)
	fold, spread := max(slots/tableSlots, 1), max(tableSlots/slots, 1)
	for slot := range set.members() {
		for i := range spread {
			table.set(uint16(slot/fold*spread + i))
		}
	}
	return table
}
