package ggep

import (
	"bytes"
	"slices"
)

// These work on a run of blocks, such as follows the fixed part of a pong or a push. The run ends
// where no sound block starts, and what follows is left as it is.

// Find returns the value of the first field with this id. It passes over those that are damaged or deflated.
func Find(blocks []byte, id string) (value []byte, found bool) {
	for !found && len(blocks) > 0 && blocks[0] == Magic {
		blocks, _ = Walk(blocks, func(f Field) {
			if !found && string(f.ID) == id && !f.Deflated() {
				unpacked, err := f.Value(0)
				value, found = unpacked, err == nil
			}
		})
	}
	return value, found
}

// Insert returns the blocks with one more field at the head of the first, which is the only one that
// some servents read. The value is written as it is, NULs and all.
func Insert(blocks []byte, id string, value []byte) []byte {
	field := Field{ID: []byte(id), packed: value}
	if len(blocks) > 0 && blocks[0] == Magic {
		return append(field.appendTo([]byte{Magic}, false), blocks[1:]...)
	}
	return append(field.appendTo([]byte{Magic}, true), blocks...)
}

// InsertAfterURNs is Insert for the extensions of a query that has no XML, in which the magic may be half a letter.
func InsertAfterURNs(extensions []byte, id string, value []byte) []byte {
	const separator = 0x1C
	urns, blocks := bytes.TrimSuffix(extensions, []byte{0}), []byte{0}
	if at := bytes.IndexByte(urns, Magic); at >= 0 {
		urns, blocks = urns[:at], extensions[at:]
	} else if len(urns) > 0 {
		urns = append(slices.Clip(urns), separator)
	}
	return slices.Concat(urns, Insert(blocks, id, value))
}

// AppendWithout appends the blocks less every field with this id, and less any block that this empties.
func AppendWithout(dst, blocks []byte, id string) []byte {
	for {
		var fields []Field
		rest, err := Walk(blocks, func(f Field) { fields = append(fields, f) })
		if err != nil {
			return append(dst, blocks...)
		}
		fields = slices.DeleteFunc(fields, func(f Field) bool { return string(f.ID) == id })
		for i, f := range fields {
			if i == 0 {
				dst = append(dst, Magic)
			}
			dst = f.appendTo(dst, i == len(fields)-1)
		}
		blocks = rest
	}
}
