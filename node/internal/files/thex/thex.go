// Package thex is the form in which servents trade Tiger trees: a DIME message of an XML
// description, and of the tree's levels from the root down.
package thex

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// MaxSize bounds a message, in bytes. Ours have under 100 KiB.
	MaxSize = 1 << 20
	// MediaType is that of a message.
	MediaType = "application/dime"

	breadthFirst = "http://open-content.net/spec/thex/breadthfirst"
	description  = `<?xml version="1.0" encoding="UTF-8"?>` +
		`<!DOCTYPE hashtree SYSTEM "http://open-content.net/spec/thex/thex.dtd">` +
		`<hashtree><file size="%d" segmentsize="%d"/>` +
		`<digest algorithm="http://open-content.net/spec/digest/tiger" outputsize="%d"/>` +
		`<serializedtree depth="%d" type="%s" uri="%s"/></hashtree>`
)

// The size is all that is read of a description. Some servents send broken XML, they differ on what
// the depth counts, and the root proves the rest.
var statedSize = regexp.MustCompile(`<file\b[^>]*?\ssize\s*=\s*["'](\d+)["']`)

// Marshal returns the message for a tree.
func Marshal(tree tiger.Tree) []byte {
	levels, root := tree.Levels(), tree.Root()
	id := fmt.Sprintf("uuid:%x-%x-%x-%x-%x", root[:4], root[4:6], root[6:8], root[8:10], root[10:16])
	xml := fmt.Appendf(nil, description, tree.Size(), tiger.SegmentSize, len(root), len(levels)-1, breadthFirst, id)
	message := record{kind: "text/xml", data: xml}.append(nil, firstRecord, mediaType)
	return record{id, breadthFirst, tiger.Bytes(slices.Concat(levels...))}.append(message, lastRecord, uriType)
}

// Parse returns the tree in a message, if it is that of a file with this size and root.
func Parse(message []byte, size int64, root wire.Tiger) (tiger.Tree, error) {
	records, err := parseDIME(message)
	if err != nil {
		return tiger.Tree{}, err
	}
	if match := statedSize.FindSubmatch(records[0].data); match != nil && string(match[1]) != strconv.FormatInt(size, 10) {
		return tiger.Tree{}, fmt.Errorf("it is for a file of %.20s bytes, not %d", match[1], size)
	}
	i := slices.IndexFunc(records, func(r record) bool { return strings.EqualFold(r.kind, breadthFirst) })
	if i < 0 {
		return tiger.Tree{}, errors.New("it holds no tree")
	}
	tree, err := tiger.NewTree(size, lowestLevel(tiger.Split(records[i].data), size))
	if err == nil && tree.Root() != root {
		return tiger.Tree{}, errors.New("its hashes do not lead to the root")
	}
	return tree, err
}

// lowestLevel returns the last level that is whole.
func lowestLevel(hashes []wire.Tiger, size int64) (level []wire.Tiger) {
	block := int64(tiger.SegmentSize)
	for block < size {
		block *= 2
	}
	for ; block >= tiger.SegmentSize && tiger.Blocks(size, block) <= int64(len(hashes)); block /= 2 {
		count := tiger.Blocks(size, block)
		level, hashes = hashes[:count], hashes[count:]
	}
	return level
}
