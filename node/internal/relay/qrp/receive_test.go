package qrp

import (
	"bufio"
	"bytes"
	"compress/zlib"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

func zipped(data []byte) []byte {
	var out bytes.Buffer
	w, _ := zlib.NewWriterLevel(&out, zlib.BestSpeed)
	_, _ = w.Write(data)
	w.Close()
	return out.Bytes()
}

func reset(slots uint32) []byte { return wire.QRP{Slots: slots, Infinity: 2}.Append(nil) }

func patch(data []byte, width uint8, zipped bool) (payloads [][]byte) {
	parts := slices.Collect(slices.Chunk(data, 8000))
	for i, part := range parts {
		payloads = append(payloads, wire.QRP{Part: uint8(i + 1), Parts: uint8(len(parts)), Zlib: zipped, EntryBits: width, Data: part}.Append(nil))
	}
	return payloads
}

// receive expects a table from the last payload, and from no other.
func receive(t testing.TB, r *Receiver, payloads [][]byte) (table *Table) {
	t.Helper()
	for i, payload := range payloads {
		var err error
		if table, err = r.Apply(payload); err != nil || (table != nil) != (i == len(payloads)-1) {
			t.Fatalf("payload %d of %d: a table: %t, %v", i+1, len(payloads), table != nil, err)
		}
	}
	return table
}

func randomTable(random *rand.Rand, slots int) *Table {
	table := new(Table)
	for range slots {
		table.set(uint16(random.Uint32()))
	}
	return table
}

func TestUpdatesArriveExactly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var r Receiver
	var sent *Table
	for _, slots := range []int{0, 10, 50_000, 3000, 0} {
		next := randomTable(random, slots)
		payloads := Updates(sent, next)
		if got := receive(t, &r, payloads); !got.Equal(next) || Updates(next, got) != nil {
			t.Fatalf("a table filled to %.3f arrived filled to %.3f", next.Fill(), got.Fill())
		}
		for _, payload := range payloads {
			if q, _ := wire.ParseQRP(payload); len(q.Data) > 4096 || q.Part > 0 && (q.EntryBits != 4 || !q.Zlib) || q.Part == 0 && sent != nil {
				t.Errorf("sent %.6x, of %d bytes", payload, len(payload))
			}
		}
		sent = next
	}
}

func TestEverySizeAndWidth(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for _, size := range []int{0, 2, 10, 16, 17, 21} {
		for _, width := range []int{1, 2, 4, 8} {
			var r Receiver
			_, _ = r.Apply(reset(1 << size))
			// The hashes lie close together, so that folded slots are shared and then cleared one by one.
			held, base := map[int]bool{}, random.IntN(1<<size)
			for round := range 3 {
				entries := make([]byte, (width<<size+7)/8)
				for _, offset := range random.Perm(min(1<<size, 70))[:min(1<<size, 30)] {
					slot, entry := (base+offset)%(1<<size), 1
					if held[slot] = !held[slot]; held[slot] {
						entry = 1<<width - 1
					}
					entries[slot*width/8] |= byte(entry << (8 - width - slot*width%8))
				}
				compress := round != 1 || len(entries) > maxPending
				if compress {
					entries = zipped(entries)
				}
				var want Table
				for slot, set := range held {
					for sum := slot << (32 - size); set && sum < (slot+1)<<(32-size); sum += 1 << 16 {
						want.set(uint16(sum >> 16))
					}
				}
				if !receive(t, &r, patch(entries, uint8(width), compress)).Equal(&want) {
					t.Errorf("2^%d slots, %d bits: patch %d gives another table", size, width, round+1)
				}
			}
		}
	}
}

func TestRefusedPatches(t *testing.T) {
	part := func(part, parts, width uint8) []byte {
		return wire.QRP{Part: part, Parts: parts, EntryBits: width, Data: []byte{0}}.Append(nil)
	}
	after := func(slots uint32, payloads ...[]byte) [][]byte { return append([][]byte{reset(slots)}, payloads...) }
	wrongSum := zipped(make([]byte, 8))
	wrongSum[len(wrongSum)-1]++
	for want, payloads := range map[string][][]byte{
		"of 0 slots":             after(0),
		"of 1000 slots":          after(1000),
		"of 4194304 slots":       after(1 << 22),
		"no reset":               {part(1, 1, 4)},
		"3 bits":                 after(16, part(1, 1, 3)),
		"part 0 of 1":            after(16, []byte{1, 0, 1, 0, 4}),
		"unknown compressor":     after(16, []byte{1, 1, 1, 2, 4}),
		"3, where 2 is next":     after(16, part(1, 3, 4), part(3, 3, 4)),
		"changes its":            after(16, part(1, 3, 4), part(2, 3, 8)),
		"where 8 are needed":     after(16, part(1, 1, 4)),
		"invalid checksum":       after(16, patch(wrongSum, 4, true)...),
		"than 32768 bytes of":    after(1<<16, patch(zipped(make([]byte, 1<<20)), 4, true)...),
		"than 73 bytes for":      after(16, patch(make([]byte, 9000), 4, true)...),
		"than 1048576 bytes for": after(1<<21, patch(make([]byte, 2_000_000), 8, false)...),
	} {
		var r Receiver
		var err error
		for i := 0; i < len(payloads) && err == nil; i++ {
			_, err = r.Apply(payloads[i])
		}
		if err == nil || !strings.Contains(err.Error(), want) || r.pending.Data != nil {
			t.Errorf("got %v, want %q and nothing held", err, want)
		}
	}
}

func TestRecordedTables(t *testing.T) {
	root := os.Getenv("FILBERT_CAPTURES")
	if root == "" {
		t.Skip("FILBERT_CAPTURES is not set")
	}
	gtk := []wire.Text{"Orange Lighthouse", "Café Crème", "brul reci", "東京の天気", "maple_river-survey 2024.ogg", "gr sample"}
	for file, c := range map[string]struct {
		slots   int
		queries []wire.Text
	}{
		"gtk-gnutella/gtkg-1.2.3-leaf-plain.bin":         {46 * 4, gtk},
		"gtk-gnutella/gtkg-1.2.3-pair-leaf-to-ultra.bin": {46 * 4, gtk},
		"gtk-gnutella/gtkg-1.2.3-leaf-deflate.bin":       {53 * 4, append(gtk, "violet harbour")},
		"limewire/limewire-4.9-leaf-deflate.bin":         {35, []wire.Text{"Amber Walrus.txt", "copp lantern", "quiet meadow"}},
	} {
		table := recordedTable(t, filepath.Join(root, file))
		if got := int(table.Fill() * tableSlots); got != c.slots || table.Matches(textQuery("orange walrus")) {
			t.Errorf("%s: %d slots, want %d and no match for a stranger", file, got, c.slots)
		}
		for _, query := range c.queries {
			if !table.Matches(textQuery(query)) {
				t.Errorf("%s: %q does not match", file, query)
			}
		}
	}
}

func recordedTable(t *testing.T, path string) (table *Table) {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	buffered := bufio.NewReader(bytes.NewReader(data))
	_, _ = wire.ReadHead(buffered)
	var stream io.Reader = buffered
	if head, _ := wire.ReadHead(buffered); head.Get("Content-Encoding") != "" {
		stream, _ = zlib.NewReader(stream)
	}
	messages, _ := io.ReadAll(stream)
	var r Receiver
	for m := range wire.Messages(messages) {
		if m.Type() != wire.TypeQRP {
			continue
		}
		if table, err = r.Apply(m.Payload()); err != nil {
			t.Fatal(err)
		}
	}
	return table
}

func FuzzReceiver(f *testing.F) {
	f.Add(reset(16), patch([]byte{1, 2}, 1, false)[0], patch(zipped(make([]byte, 8)), 4, true)[0])
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		var r Receiver
		for _, payload := range [][]byte{a, b, c} {
			if table, err := r.Apply(payload); table != nil && (err != nil || !resize(r.held.unpack(r.slots), r.slots).Equal(table)) {
				t.Errorf("the table is not the one held, %v", err)
			}
		}
	})
}
