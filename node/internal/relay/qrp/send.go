package qrp

import (
	"bytes"
	"compress/zlib"
	"slices"

	"github.com/filbert-p2p/filbert/node/wire"
)

// The figures that LimeWire sends, and that every servent therefore reads.
const (
	infinity    = 7
	entryBits   = 4
	entrySet    = (1 - infinity) & 0xF
	entryClear  = infinity - 1
	maxPartData = 4096
)

// Updates returns the payloads that take a neighbour from the table sent to the table next, to be
// sent in order. If sent is nil they start with a reset; if nothing has changed there are none.
func Updates(sent, next *Table) (payloads [][]byte) {
	if next.Equal(sent) {
		return nil
	}
	if sent == nil {
		sent, payloads = new(Table), [][]byte{wire.QRP{Slots: tableSlots, Infinity: infinity}.Append(nil)}
	}
	var changed Table
	for i := range changed.words {
		changed.words[i] = sent.words[i] ^ next.words[i]
	}
	entries := make([]byte, tableSlots*entryBits/8)
	for slot := range changed.slots() {
		entry := [2]byte{entryClear, entrySet}[next.bit(uint16(slot))]
		entries[slot/2] |= entry << (entryBits * (1 - slot%2))
	}
	var patch bytes.Buffer
	compressor := zlib.NewWriter(&patch)
	_, _ = compressor.Write(entries) // a Buffer takes everything
	compressor.Close()
	parts := slices.Collect(slices.Chunk(patch.Bytes(), maxPartData))
	for i, data := range parts {
		part := wire.QRP{Part: uint8(i + 1), Parts: uint8(len(parts)), Zlib: true, EntryBits: entryBits, Data: data}
		payloads = append(payloads, part.Append(nil))
	}
	return payloads
}
