package deflate

import (
	"bytes"
	"compress/zlib"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

func shareParts(parts [][]byte) (data []byte, ends []int, s *Shared) {
	for _, part := range parts {
		data = append(data, part...)
		ends = append(ends, len(data))
	}
	return data, ends, Share(data, ends)
}

func sorted(data []byte) []wire.Message {
	return slices.SortedFunc(wire.Messages(data), func(a, b wire.Message) int { return bytes.Compare(a, b) })
}

func TestEachLinkInflatesAllButItsOwnPart(t *testing.T) {
	random := rand.NewChaCha8([32]byte{1})
	var w Writer
	var plain, sent [][]byte
	for _, count := range []int{2, 6, 9, 30, 70} {
		var parts [][]byte
		for range count {
			parts = append(parts, slices.Concat(queries(random, 1+int(random.Uint64()%4))...))
		}
		data, ends, s := shareParts(parts)
		for own, end := range ends {
			// Writes of the link's own come between, and must not refer to what they cannot know.
			hits := slices.Concat(queries(random, own%7)...)
			write := [][]byte{hits, data[:end-len(parts[own])], data[end:], hits}
			plain, sent = append(plain, slices.Concat(write...)), append(sent, w.send(write, s.Before(own), s.After(own)))
		}
		plain, sent = append(plain, data), append(sent, w.send([][]byte{data}, s.Whole()))
	}
	same := func(a, b []byte) bool {
		return len(a) == len(b) && slices.EqualFunc(sorted(a), sorted(b), slices.Equal)
	}
	var source starved
	source.Write(sent[0])
	standard, _ := zlib.NewReader(source.reader())
	for i, want := range plain {
		got := make([]byte, len(want))
		if _, err := io.ReadFull(standard, got); err != nil || !same(got, want) {
			t.Fatalf("Go's zlib, write %d: %v", i, err)
		}
		source.Write(sent[(i+1)%len(sent)])
	}
	if !slices.EqualFunc(throughC(t, "d.decompress(b)", sent), plain, same) {
		t.Error("C zlib does not get each write whole and at once")
	}
}

func TestOnlyWhatIsLeftIsCompressedAgain(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	large, _, largeShared := shareParts(queries(random, 100))
	small, _, smallShared := shareParts(queries(random, 8))
	for name, c := range map[string]struct {
		write [][]byte
		want  int
	}{
		"whole":              {[][]byte{large, small}, 0},
		"behind a hit":       {[][]byte{make([]byte, 90), large}, 90},
		"after one was shed": {[][]byte{small}, 0},
		"cut":                {[][]byte{large[:2000], small}, 2000},
		"a copy":             {[][]byte{bytes.Clone(large)}, len(large)},
		"small in a backlog": {[][]byte{large, small, {1}, {2}, {3}}, len(small) + 3},
	} {
		var offers Offers
		offers.Add(largeShared.Whole())
		offers.Add(smallShared.Whole())
		if got := new(Writer).Begin(c.write, &offers, false); got != c.want {
			t.Errorf("%s: %d bytes to compress, want %d", name, got, c.want)
		}
	}
}

func TestOffersToAStalledLinkAreBounded(t *testing.T) {
	var offers Offers
	for range 10 * maxOffers {
		offers.Add(new(Piece))
	}
	if len(offers.pieces) != maxOffers {
		t.Errorf("%d are kept", len(offers.pieces))
	}
}

// Counts that grow as Fibonacci's numbers do would make codes longer than deflate allows.
func TestCodesStayWithinTheirLength(t *testing.T) {
	counts, lengths := []uint16{1, 1}, make([]byte, 22)
	for len(counts) < len(lengths) {
		counts = append(counts, counts[len(counts)-1]+counts[len(counts)-2])
	}
	for _, limit := range []byte{maxLengthCodeLength, maxCodeLength} {
		new(tree).measure(lengths, counts, limit)
		space := 0
		for _, length := range lengths {
			space += 1 << maxCodeLength >> length
		}
		if slices.Max(lengths) > limit || space != 1<<maxCodeLength {
			t.Errorf("within %d: %v", limit, lengths)
		}
	}
}

func FuzzShare(f *testing.F) {
	f.Add(slices.Concat(queries(rand.NewChaCha8([32]byte{}), 60)...), uint16(300), uint16(3))
	f.Fuzz(func(t *testing.T, data []byte, partSize, own uint16) {
		parts := slices.Collect(slices.Chunk(data[:min(len(data), MaxShared)], int(partSize)+1))
		if len(parts) == 0 {
			return
		}
		data, ends, s := shareParts(parts)
		at := int(own) % len(parts)
		after := parts[at+1:]
		sent := new(Writer).send([][]byte{data[:ends[at]-len(parts[at])], data[ends[at]:]}, s.Before(at), s.After(at))
		if s.After(at) != nil {
			slices.Reverse(after)
		}
		standard, err := zlib.NewReader(bytes.NewReader(sent))
		if err != nil {
			t.Fatal(err)
		}
		if got, _ := io.ReadAll(standard); !bytes.Equal(got, slices.Concat(slices.Concat(parts[:at], after)...)) {
			t.Errorf("%d bytes came out changed", len(got))
		}
	})
}
