package deflate

import (
	"bytes"
	"compress/zlib"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/filbert-p2p/filbert/node/wire"
)

// vocabulary is made-up words, of which a few are common.
var vocabulary = func() (words []string) {
	const letters = "eeeeeetttaaaaoooiiinnnssshhrrrddllcumwfgypbvk"
	for range 1 << 16 {
		random, word := rand.New(rand.NewPCG(uint64(math.Pow(50_000, float64(len(words))/(1<<16))), 0)), ""
		for range 3 + random.IntN(7) {
			word += string(letters[random.IntN(len(letters))])
		}
		words = append(words, word)
	}
	return words
}()

func queries(random *rand.ChaCha8, count int) (messages [][]byte) {
	for range count {
		header, text := wire.Header{Type: wire.TypeQuery, TTL: 3, Hops: 1}, ""
		_, _ = random.Read(header.GUID[:])
		for range 5 {
			text += vocabulary[random.Uint64()%uint64(len(vocabulary))] + " "
		}
		messages = append(messages, header.Append(nil, wire.Query{Flags: wire.QueryHasFlags, Text: wire.Text(text)}.Append(nil)))
	}
	return messages
}

// mixedWrites are tiny, large, incompressible and repeated, with empty buffers among them.
func mixedWrites(seed byte) (writes [][][]byte) {
	random := rand.NewChaCha8([32]byte{seed})
	for i := range 60 {
		write := queries(random, []int{1, 1, 2, 3, 10, 60, 1, 5}[random.Uint64()%8])
		switch {
		case i%40 == 39:
			write = append(write, make([]byte, 70_000), nil)
			_, _ = random.Read(write[len(write)-2])
		case i%5 == 4:
			write = append(write, writes[i-2]...)
		}
		writes = append(writes, write)
	}
	return writes
}

// starved fails a read past what has been sent, where a socket would wait.
type starved struct{ bytes.Buffer }

func (s *starved) reader() io.Reader { return struct{ io.Reader }{s} }

func (s *starved) Read(p []byte) (int, error) {
	if s.Len() == 0 {
		return 0, errors.New("waits for bytes that have not been sent")
	}
	return s.Buffer.Read(p)
}

// expectNow reads want, and fails if r had to ask for more than its source held.
func expectNow(t *testing.T, r io.Reader, want []byte) {
	t.Helper()
	got := make([]byte, len(want))
	for rest := got; len(rest) > 0; {
		n, err := r.Read(rest)
		if rest = rest[n:]; err != nil {
			t.Fatalf("with %d of %d bytes to go: %v", len(rest), len(want), err)
		}
	}
	if !bytes.Equal(got, want) {
		t.Fatalf("%d bytes came out changed", len(want))
	}
}

func TestEveryWriteInflatesAtOnce(t *testing.T) {
	for seed := range byte(2) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel() // so that links share encoders
			var w Writer
			var toOurs, toStandard starved
			var standard io.Reader
			ours := newReader(iotest.OneByteReader(&toOurs))
			for _, write := range mixedWrites(seed) {
				sent := w.send(write)
				toOurs.Write(sent)
				toStandard.Write(sent)
				if standard == nil {
					standard, _ = zlib.NewReader(toStandard.reader())
				}
				expectNow(t, ours, slices.Concat(write...))
				expectNow(t, standard, slices.Concat(write...))
				if cap(w.history) > historySize {
					t.Fatalf("the history has grown to %d bytes", cap(w.history))
				}
			}
		})
	}
}

// throughC maps each chunk through a Python expression of b.
func throughC(t *testing.T, expression string, chunks [][]byte) (results [][]byte) {
	if _, err := exec.LookPath("python3"); err != nil {
		t.Skip("needs python3 for C zlib")
	}
	python := exec.Command("python3", "-c", "import sys, zlib\nc, d = zlib.compressobj(), zlib.decompressobj()\n"+
		"for b in map(bytes.fromhex, sys.stdin): print(("+expression+").hex())")
	var input bytes.Buffer
	for _, chunk := range chunks {
		fmt.Fprintf(&input, "%x\n", chunk)
	}
	python.Stdin = &input
	output, err := python.CombinedOutput()
	for line := range strings.Lines(string(output)) {
		result, _ := hex.DecodeString(strings.TrimSpace(line))
		results = append(results, result)
	}
	if err != nil || len(results) != len(chunks) {
		t.Fatalf("%v: %s", err, output[max(0, len(output)-300):])
	}
	return results
}

func TestCZlibInflatesEveryWriteAtOnce(t *testing.T) {
	var w Writer
	var plain, sent [][]byte
	for _, write := range mixedWrites(9) {
		plain, sent = append(plain, slices.Concat(write...)), append(sent, w.send(write))
	}
	if !slices.EqualFunc(throughC(t, "d.decompress(b)", sent), plain, bytes.Equal) {
		t.Error("C zlib does not get each write whole and at once")
	}
}

func TestBytesSpent(t *testing.T) {
	var w Writer
	random := rand.NewChaCha8([32]byte{})
	if lone := queries(random, 1); len(w.send(lone)) > len(zlibHeader)+len(lone[0])+10 || w.history != nil {
		t.Error("a tiny write costs more than 10 bytes, or a history")
	}
	batch := queries(random, 20)
	size, first, again := len(slices.Concat(batch...)), len(w.send(batch)), len(w.send(batch))
	if first > size*9/10 || again > size/10 {
		t.Errorf("%d bytes are sent as %d, and a second time as %d", size, first, again)
	}
}

func FuzzWriter(f *testing.F) {
	f.Add(slices.Concat(queries(rand.NewChaCha8([32]byte{}), 60)...), uint16(300))
	f.Fuzz(func(t *testing.T, data []byte, writeSize uint16) {
		var w Writer
		var source starved
		r := newReader(source.reader())
		var sent []byte
		for write := range slices.Chunk(data, int(writeSize)+1) {
			packed := w.send([][]byte{write[:len(write)/3], write[len(write)/3:]})
			source.Write(packed)
			expectNow(t, r, write)
			sent = append(sent, packed...)
		}
		if standard, err := zlib.NewReader(bytes.NewReader(sent)); err == nil {
			expectNow(t, standard, data)
		} else if len(data) > 0 {
			t.Error(err)
		}
	})
}

func TestWriteInAHurryIsStored(t *testing.T) {
	var w Writer
	var source starved
	r := newReader(source.reader())
	for i, write := range mixedWrites(3) {
		plain := slices.Concat(write...)
		w.Begin(write, new(Offers), i%2 == 0)
		sent := slices.Concat(w.Pack()...)
		if w.End(); i%2 == 0 && len(plain) < 60_000 && !bytes.Contains(sent, plain) {
			t.Errorf("write %d was compressed", i)
		}
		source.Write(sent)
		expectNow(t, r, plain)
	}
}
