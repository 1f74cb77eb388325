package thex

import (
	"bytes"
	"encoding/xml"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/wire"
)

func treeOf(tb testing.TB, size int64) tiger.Tree {
	tb.Helper()
	level := make([]byte, 24*tiger.Blocks(size, tiger.BlockSize(size)))
	_, _ = rand.NewChaCha8([32]byte{}).Read(level) // it cannot fail
	tree, err := tiger.NewTree(size, tiger.Split(level))
	if err != nil {
		tb.Fatal(err)
	}
	return tree
}

func TestTreesComeThrough(t *testing.T) {
	for _, size := range []int64{0, 1, 1024, 256 << 10, 640<<10 + 1, 100_000_000, 1 << 40} {
		want := treeOf(t, size)
		message := Marshal(want)
		got, err := Parse(message, size, want.Root())
		if err != nil || !slices.Equal(got.Hashes(), want.Hashes()) || len(message) > 100<<10 {
			t.Errorf("%d bytes: %d hashes from a message of %d, %v", size, len(got.Hashes()), len(message), err)
		}
		records, _ := parseDIME(message)
		var described struct {
			Tree struct {
				Depth int    `xml:"depth,attr"`
				URI   string `xml:"uri,attr"`
			} `xml:"serializedtree"`
		}
		if err := xml.Unmarshal(records[0].data, &described); err != nil || described.Tree.URI != records[1].id || described.Tree.Depth != len(want.Levels())-1 {
			t.Errorf("%d bytes: described as %+v, %v", size, described, err)
		}
	}
}

func TestOtherServentsFormsAreRead(t *testing.T) {
	tree := treeOf(t, 3<<20)
	hashes := tiger.Bytes(slices.Concat(tree.Levels()...))
	broken := record{kind: "text/xml", data: []byte(`<hashtree><file segmentsize='1024' size='3145728'/><serializedtree depth='9'`)}.append(nil, firstRecord, mediaType)
	whole := func(data []byte) []byte {
		return record{`"uuid:1`, breadthFirst, data}.append(slices.Clip(broken), lastRecord, uriType)
	}
	inTwo := record{"", breadthFirst, hashes[:101]}.append(slices.Clip(broken), continued, uriType)
	for name, test := range map[string]struct {
		message []byte
		blocks  int
	}{
		"broken XML":       {whole(hashes), 12},
		"a level less":     {whole(hashes[:24*12]), 6},
		"a level cut":      {whole(hashes[:24*15+7]), 6},
		"a record in two":  {record{data: hashes[101:]}.append(inTwo, lastRecord, 0), 12},
		"bytes at the end": {append(whole(hashes), "\r\n"...), 12},
	} {
		if got, err := Parse(test.message, tree.Size(), tree.Root()); err != nil || len(got.Hashes()) != test.blocks {
			t.Errorf("%s: %d blocks, %v", name, len(got.Hashes()), err)
		}
	}
}

func TestFalseTreesAreRefused(t *testing.T) {
	tree := treeOf(t, 3<<20)
	good := Marshal(tree)
	spoiled := bytes.Clone(good)
	spoiled[len(spoiled)-1]++
	empty := record{}.append(nil, 0, 0)
	for cause, message := range map[string][]byte{
		"do not lead to the root": spoiled,
		"cut short":               good[:len(good)-1],
		"not a DIME message":      []byte("<html><body>Not found</body></html>"),
		"for a file of 3145729":   Marshal(treeOf(t, 3<<20+1)),
		"holds no tree":           record{}.append(nil, lastRecord, 0),
		"has 0 hashes":            record{kind: breadthFirst}.append(nil, lastRecord, 0),
		"more than 256":           append(bytes.Repeat(empty, 256), good...),
	} {
		if _, err := Parse(message, tree.Size(), tree.Root()); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	if _, err := Parse(good, tree.Size(), wire.Tiger{1}); err == nil {
		t.Error("a tree with another root was taken")
	}
}

// Whatever the message, a tree that is taken is a level of the true one.
func FuzzParse(f *testing.F) {
	want := treeOf(f, 640<<10+1)
	f.Add(Marshal(want))
	f.Fuzz(func(t *testing.T, message []byte) {
		got, err := Parse(message, want.Size(), want.Root())
		if err == nil && !slices.ContainsFunc(want.Levels(), func(level []wire.Tiger) bool { return slices.Equal(level, got.Hashes()) }) {
			t.Errorf("took %v", got.Hashes())
		}
	})
}
