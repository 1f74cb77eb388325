package relay

import (
	"bytes"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/link/deflate"
)

// chunk is a round's queries in one form. Its data is never changed once it is finished, and is
// shared by the queues. So is its compressed form, in blocks.
type chunk struct {
	data   []byte
	count  int
	marks  []mark // where each sender's queries start and end, and each block's
	blocks []block
	ends   []int // scratch
}

type mark struct{ offset, count int }

// span is what lies between two marks.
type span struct{ from, to int }

type block struct {
	span
	packed *deflate.Shared // nil for plain links
}

func (c *chunk) reset(size int) {
	clear(c.blocks)
	c.data, c.count, c.marks, c.blocks = make([]byte, 0, size), 0, append(c.marks[:0], mark{}), c.blocks[:0]
}

// mark returns the number of a mark at the end.
func (c *chunk) mark() int {
	if c.marks[len(c.marks)-1].count < c.count {
		c.marks = append(c.marks, mark{len(c.data), c.count})
	}
	return len(c.marks) - 1
}

// extend takes the data with one more query, or as it was.
func (c *chunk) extend(data []byte, packed bool) {
	if packed && len(data)-c.marks[c.blockStart()].offset > deflate.MaxShared {
		c.endBlock()
	}
	if len(data) > len(c.data) {
		c.data = data
		c.count++
	}
}

func (c *chunk) blockStart() int {
	if len(c.blocks) == 0 {
		return 0
	}
	return c.blocks[len(c.blocks)-1].to
}

func (c *chunk) endBlock() { c.blocks = append(c.blocks, block{span: span{c.blockStart(), c.mark()}}) }

// finish reports whether there are any queries.
func (c *chunk) finish(packed bool) bool {
	if c.count == 0 {
		return false
	}
	if c.endBlock(); len(c.data) < cap(c.data)/2 {
		c.data = bytes.Clone(c.data)
	}
	for i := 0; packed && i < len(c.blocks); i++ {
		b, ends := &c.blocks[i], c.ends[:0]
		for _, m := range c.marks[b.from+1 : b.to+1] {
			ends = append(ends, m.offset-c.marks[b.from].offset)
		}
		b.packed, c.ends = deflate.Share(c.bytes(b.span), ends), ends
	}
	return true
}

func (c *chunk) bytes(s span) []byte { return c.data[c.marks[s.from].offset:c.marks[s.to].offset] }

// appendWithout appends all but one sender's queries, in at most one run more than there are blocks.
func (c *chunk) appendWithout(runs []link.Run, own span) []link.Run {
	if len(c.blocks) == 0 {
		return runs
	}
	// A queue must not pin far more than it is charged for.
	copied := own.from < own.to && len(c.bytes(own)) > len(c.data)/2
	add := func(s span, packed *deflate.Piece) {
		run := link.Run{Data: c.bytes(s), Count: c.marks[s.to].count - c.marks[s.from].count, Packed: packed}
		if copied {
			run.Data, run.Packed = bytes.Clone(run.Data), nil
		}
		runs = append(runs, run)
	}
	for _, b := range c.blocks {
		if own.from == own.to || own.to <= b.from || own.from >= b.to {
			add(b.span, b.packed.Whole())
			continue
		}
		if own.from > b.from {
			add(span{b.from, own.from}, b.packed.Before(own.from-b.from))
		}
		if own.to < b.to {
			add(span{own.to, b.to}, b.packed.After(own.to-1-b.from))
		}
	}
	return runs
}
