package deflate

import (
	"bytes"
	"compress/flate"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

// keepUpWithC feeds stream in pieces, and expects after each all that C zlib has handed over.
func keepUpWithC(t *testing.T, stream []byte, pieceSize int) {
	t.Helper()
	var source starved
	r, pieces := newReader(source.reader()), slices.Collect(slices.Chunk(stream, pieceSize))
	for i, want := range throughC(t, "d.decompress(b)", pieces) {
		source.Write(pieces[i])
		expectNow(t, r, want)
	}
}

func TestReaderNeedsNoFlush(t *testing.T) {
	var plain [][]byte
	for _, write := range mixedWrites(7)[:45] {
		plain = append(plain, slices.Concat(write...))
	}
	flushes := "c.compress(b) + c.flush([zlib.Z_SYNC_FLUSH, zlib.Z_PARTIAL_FLUSH, zlib.Z_BLOCK, zlib.Z_NO_FLUSH][len(b) % 4])"
	keepUpWithC(t, slices.Concat(throughC(t, flushes, plain)...), 7)
}

func TestRecordedStreams(t *testing.T) {
	root := os.Getenv("FILBERT_CAPTURES")
	if root == "" {
		t.Skip("FILBERT_CAPTURES is not set")
	}
	for _, file := range []string{"limewire/limewire-4.9-ultra-deflate.bin", "gtk-gnutella/gtkg-1.2.3-ultra-deflate.bin"} {
		t.Run(file, func(t *testing.T) {
			data, err := os.ReadFile(filepath.Join(root, file))
			_, stream, found := bytes.Cut(data, []byte("\r\n\r\n"))
			if !found {
				t.Fatal("no handshake: ", err)
			}
			keepUpWithC(t, stream, len(stream))
			keepUpWithC(t, stream, 1)
		})
	}
}

func TestReaderErrors(t *testing.T) {
	whole := new(Writer).send([][]byte{[]byte("hello")})
	for stream, want := range map[string]string{
		"": "", "\x78": "", string(whole): "", string(whole[:9]): "", zlibHeader + "\x03\x00": "",
		"GNUTELLA": "no zlib header", "\x78\x20": "no zlib header",
		zlibHeader + "\x07":                 "block type",
		zlibHeader + "\x00\x01\x00\x00\x00": "stored block",
		zlibHeader + "\x03\x02\x00\x00":     "before the start",
		zlibHeader + "\x04\x00\x92\x04":     "code lengths",
	} {
		_, err := io.ReadAll(newReader(strings.NewReader(stream)))
		if (err == nil) != (want == "") || err != nil && (!errors.Is(err, ErrCorrupt) || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: %v, want %q", stream, err, want)
		}
	}
	got, err := io.ReadAll(newReader(io.MultiReader(bytes.NewReader(whole), iotest.ErrReader(io.ErrClosedPipe))))
	if string(got) != "hello" || !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("from a source that fails: %q, %v", got, err)
	}
}

func FuzzReaderAgainstFlate(f *testing.F) {
	for _, level := range []int{flate.NoCompression, flate.HuffmanOnly, flate.BestCompression} {
		var stream bytes.Buffer
		w, _ := flate.NewWriter(&stream, level)
		_, _ = w.Write(slices.Concat(queries(rand.NewChaCha8([32]byte{}), 9)...))
		w.Close()
		f.Add(stream.Bytes())
	}
	f.Add([]byte("\x4b\x4c\x44\x02\x00"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		want, wantErr := io.ReadAll(flate.NewReader(bytes.NewReader(stream)))
		got, err := io.ReadAll(newReader(iotest.DataErrReader(strings.NewReader(zlibHeader + string(stream)))))
		if !bytes.HasPrefix(got, want) || wantErr == nil && (err != nil || len(got) != len(want)) || err != nil && !errors.Is(err, ErrCorrupt) {
			t.Errorf("%d bytes and %v, where flate gives %d and %v", len(got), err, len(want), wantErr)
		}
	})
}
