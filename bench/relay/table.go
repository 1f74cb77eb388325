package relay

import (
	"bytes"
	"compress/zlib"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

const tableSlots = 1 << 16

// table is a query routing table, as the patch that makes it: four bits a slot.
type table [tableSlots / 2]byte

func (t *table) set(slot int) { t[slot/2] |= 0xA0 >> (4 * (slot % 2)) } // -6: present

// addName hashes words of lower-case ASCII as every servent does.
func (t *table) addName(name string) {
	for word := range strings.FieldsFuncSeq(name, func(r rune) bool { return r < 'a' }) {
		var sum uint32
		for i := range len(word) {
			sum ^= uint32(word[i]) << (8 * (i % 4))
		}
		t.set(int(sum * 0x4F1BBCDC >> 16))
	}
}

// sendTables gives each link the table that fill makes.
func (c *crowd) sendTables(fill func(*table)) error {
	header := wire.Header{Type: wire.TypeQRP, TTL: 1}
	var packed bytes.Buffer
	packer, _ := zlib.NewWriterLevel(&packed, zlib.BestSpeed)
	for _, l := range c.links {
		var t table
		fill(&t)
		packed.Reset()
		packer.Reset(&packed)
		_, _ = packer.Write(t[:]) // into memory
		packer.Close()
		out, parts := header.Append(nil, wire.QRP{Slots: tableSlots, Infinity: 7}.Append(nil)), slices.Collect(slices.Chunk(packed.Bytes(), 4096))
		for i, data := range parts {
			out = header.Append(out, wire.QRP{Part: uint8(i + 1), Parts: uint8(len(parts)), Zlib: true, EntryBits: 4, Data: data}.Append(nil))
		}
		if err := l.send(out); err != nil {
			return err
		}
	}
	return nil
}
