package wire

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
)

const (
	extensionSeparator = 0x1C
	// maxInflated bounds what the values of one call to ParseExtensions inflate to, in all.
	maxInflated = 64 << 10
	// minInflated is the least that a deflated value is charged, for the inflater that it needs.
	minInflated = 4 << 10

	ggepHash      = "H"
	ggepTiger     = "TT"
	ggepLargeFile = "LF"
	ggepWholeText = "XQ"
	ggepMedia     = "M"
	ggepFeature   = "WH"
	// maxQueryValue bounds a query's value, inflated, at the size of any query that is relayed.
	maxQueryValue = 1 << 10
	// The first byte of a GGEP H value. A bitprint starts with the SHA-1.
	hashSHA1, hashBitprint = 1, 2
)

// Extension is one GGEP field, unpacked.
type Extension struct {
	ID   string
	Data []byte
}

// ParseExtensions returns the GGEP fields among a message's extensions. It passes over URNs, XML and
// what is damaged, and inflates 16 values and 64 KiB at most. Data may be a view of block.
func ParseExtensions(block []byte) []Extension {
	var found []Extension
	budget := maxInflated
	walkExtensions(block, func([]byte) {}, func(f ggep.Field) {
		if f.Deflated() && budget < minInflated {
			return
		}
		data, err := f.Value(budget)
		if err == nil {
			found = append(found, Extension{string(f.ID), data})
		}
		if f.Deflated() && err != nil {
			budget = 0
		} else if f.Deflated() {
			budget -= max(len(data), minInflated)
		}
	})
	return found
}

// walkExtensions visits each piece of text and each GGEP field, as far as the first damaged block.
func walkExtensions(rest []byte, text func([]byte), field func(ggep.Field)) {
	for len(rest) > 0 {
		switch rest[0] {
		case 0, extensionSeparator:
			rest = rest[1:]
		case ggep.Magic:
			rest, _ = ggep.Walk(rest, field)
		default:
			// In XML the magic is half of a UTF-8 letter; after a URN some servents omit the separator.
			end, urn := 1, isURN(rest)
			for end < len(rest) && rest[end] != 0 && rest[end] != extensionSeparator && (!urn || rest[end] != ggep.Magic) {
				end++
			}
			text(rest[:end])
			rest = rest[end:]
		}
	}
}

func isURN(text []byte) bool { return len(text) >= 4 && bytes.EqualFold(text[:4], []byte("urn:")) }

// identify returns the hashes that extensions name, and the size that they give or 0.
func identify(extensions []byte) (hashes []SHA1, size int64) {
	add := func(hash SHA1) {
		if !hash.IsZero() && !slices.Contains(hashes, hash) {
			hashes = append(hashes, hash)
		}
	}
	walkExtensions(extensions, func(text []byte) {
		if len(text) > sha1Digits && isURN(text) {
			hash, _ := ParseURN(string(text))
			add(hash)
		}
	}, func(f ggep.Field) {
		// Deflate only lengthens a hash or a number, so nothing is inflated for them.
		if f.Deflated() {
			return
		}
		var number [8]byte
		switch value, _ := f.Value(0); {
		case string(f.ID) == ggepHash && len(value) > len(SHA1{}) && (value[0] == hashSHA1 || value[0] == hashBitprint):
			add(SHA1(value[1:]))
		case string(f.ID) == ggepLargeFile && len(value) <= len(number):
			copy(number[:], value)
			size = max(0, int64(binary.LittleEndian.Uint64(number[:])))
		}
	})
	return hashes, size
}

// SHA1s returns the hashes that the query asks for, as urn:sha1, urn:bitprint or GGEP H, each once.
func (q Query) SHA1s() []SHA1 {
	hashes, _ := identify(q.Extensions)
	return hashes
}

// WholeText returns what was searched for: the text of GGEP XQ, which holds what Text was too short
// or too plain for, or else Text.
func (q Query) WholeText() Text {
	if whole := q.value(ggepWholeText); len(whole) > 0 && utf8.Valid(whole) {
		return Text(whole)
	}
	return q.Text
}

// AppendWholeText appends to a query's extensions the block that [Query.WholeText] reads.
func AppendWholeText(extensions []byte, whole Text) []byte {
	if len(extensions) > 0 {
		extensions = append(extensions, extensionSeparator)
	}
	return ggep.Append(extensions, ggepWholeText, []byte(whole.String()))
}

// Media returns the bits of GGEP M, one for each type of file that is asked for, or 0 for any type.
func (q Query) Media() uint32 {
	var number [4]byte
	if value := q.value(ggepMedia); len(value) <= len(number) {
		copy(number[:], value)
	}
	return binary.LittleEndian.Uint32(number[:])
}

// WhatIsNew is the text of a query for a servent's latest files.
const WhatIsNew Text = "WhatIsNewXOXO"

// AsksWhatIsNew reports whether the query has that text, or asks for feature 1 in GGEP WH.
func (q Query) AsksWhatIsNew() bool {
	return strings.EqualFold(string(q.Text), string(WhatIsNew)) || string(q.value(ggepFeature)) == "\x01"
}

// value returns that of the first GGEP field with this id, or nil if it is missing or damaged.
func (q Query) value(id string) (value []byte) {
	seen := false
	walkExtensions(q.Extensions, func([]byte) {}, func(f ggep.Field) {
		if !seen && string(f.ID) == id {
			seen = true
			if unpacked, err := f.Value(maxQueryValue); err == nil {
				value = unpacked
			}
		}
	})
	return value
}

// Details returns the file's size, which an extension holds from 4 GiB on, and its hash if known.
func (r Result) Details() (size int64, sha1 SHA1) {
	hashes, size := identify(r.Extensions)
	if size == 0 {
		size = int64(r.Size)
	}
	if len(hashes) > 0 {
		sha1 = hashes[0]
	}
	return size, sha1
}

// Tiger returns the root of the file's tree, from a bitprint, a URN of its own or GGEP TT, if it has one.
func (r Result) Tiger() (root Tiger) {
	walkExtensions(r.Extensions, func(text []byte) {
		if root.IsZero() && len(text) > tigerDigits && isURN(text) {
			root, _ = ParseTiger(string(text))
		}
	}, func(f ggep.Field) {
		if f.Deflated() || !root.IsZero() {
			return
		}
		switch value, _ := f.Value(0); {
		case string(f.ID) == ggepHash && len(value) == 1+len(SHA1{})+len(root) && value[0] == hashBitprint:
			root = Tiger(value[1+len(SHA1{}):])
		case string(f.ID) == ggepTiger && len(value) == len(root):
			root = Tiger(value)
		}
	})
	return root
}

// WithTiger makes a bitprint of the SHA-1 in a result that [NewResult] has made.
func (r Result) WithTiger(root Tiger) Result {
	_, sha1 := r.Details()
	if rest, ok := bytes.CutPrefix(r.Extensions, []byte(sha1.String())); ok {
		r.Extensions = append([]byte(sha1.Bitprint(root)), rest...)
	}
	return r
}

// NewResult is the reverse of [Result.Details].
func NewResult(index uint32, name Text, size int64, sha1 SHA1) Result {
	r := Result{Index: index, Size: uint32(min(size, math.MaxUint32)), Name: name}
	r.Extensions = append(r.Extensions, sha1.String()...)
	if r.Size < math.MaxUint32 {
		return r
	}
	if !sha1.IsZero() {
		r.Extensions = append(r.Extensions, extensionSeparator)
	}
	number := bytes.TrimRight(binary.LittleEndian.AppendUint64(nil, uint64(size)), "\x00")
	r.Extensions = ggep.Append(r.Extensions, ggepLargeFile, number)
	return r
}
