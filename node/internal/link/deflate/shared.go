package deflate

import (
	"bytes"
	"slices"
)

// MaxShared is the most that [Share] takes. A larger block would compress little better, and a
// write that has room for only a part of one cannot use it.
const MaxShared = 16 << 10

// Piece is whole messages, with a compressed form of them that refers to nothing before itself. It
// is thus valid at any point of any link's stream.
type Piece struct {
	plain, body []byte
	cut         cut
}

// Shared is a row of parts, compressed for many links that each may need to leave one part out.
//
// A deflate block can be cut short anywhere, but cannot be started late, since its copies refer
// back. So the parts are compressed twice, from each end: what stands before a part is a start of
// the one block, and what stands after it is a start of the other. The order of the parts must not matter.
type Shared struct {
	before, after []Piece // of each part; then before[len(after)] is the whole
}

// Share compresses data, whose parts stop at ends. It returns nil if that is too little to compress.
// data must never change.
func Share(data []byte, ends []int) *Shared {
	if len(data) < minCompressed {
		return nil
	}
	e := encoders.Get().(*encoder)
	defer encoders.Put(e)
	pieces := make([]Piece, 2*len(ends)+1)
	s := &Shared{before: pieces[:len(ends)+1], after: pieces[len(ends)+1:]}
	body, cuts := e.encode(data, 0, ends...)
	body = bytes.Clone(body)
	for part, c := range cuts {
		s.before[part+1] = Piece{data[:ends[part]], body[:c.bodySize], c}
	}
	if len(ends) == 1 {
		return s
	}

	e.input, e.ends = e.input[:0], e.ends[:0]
	for part, end := range slices.Backward(ends[1:]) {
		e.input = append(e.input, data[ends[part]:end]...)
		e.ends = append(e.ends, len(e.input))
	}
	body, cuts = e.encode(e.input, 0, e.ends...)
	body = bytes.Clone(body)
	for i, c := range cuts {
		part := len(ends) - 2 - i
		s.after[part] = Piece{data[ends[part]:], body[:c.bodySize], c}
	}
	return s
}

// Whole returns all the parts. Like Before and After, it returns nil for what is better sent as it is.
func (s *Shared) Whole() *Piece {
	if s == nil {
		return nil
	}
	return s.Before(len(s.after))
}

// Before returns the parts that stand before one.
func (s *Shared) Before(part int) *Piece {
	if s == nil || len(s.before[part].plain) < minCompressed {
		return nil
	}
	return &s.before[part]
}

// After returns the parts that stand after one.
func (s *Shared) After(part int) *Piece {
	if s == nil || len(s.after[part].plain) < minCompressed {
		return nil
	}
	return &s.after[part]
}
