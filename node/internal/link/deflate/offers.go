package deflate

import "slices"

const (
	// A link that is further behind than this compresses for itself.
	maxOffers = 64
	// So it does for a backlog of small pieces, which shrink far more together than apart.
	backlogBuffers = 4
	smallPiece     = 1 << 10
)

// Offers remembers the pieces whose plain form waits in a link's queue, in the queue's order. The
// queue sheds, cuts and reorders in plain bytes, and a piece is used if it comes out as it went in.
type Offers struct{ pieces []*Piece }

// Add ignores nil.
func (o *Offers) Add(p *Piece) {
	if p == nil {
		return
	}
	if len(o.pieces) == maxOffers {
		o.forget(1)
	}
	o.pieces = append(o.pieces, p)
}

// Clear is for when none of them can be in the queue any more.
func (o *Offers) Clear() { o.forget(len(o.pieces)) }

func (o *Offers) forget(count int) { o.pieces = slices.Delete(o.pieces, 0, count) }

// claim appends for each buffer of a write its piece or nil.
func (o *Offers) claim(claimed []*Piece, buffers [][]byte) []*Piece {
	passed := 0
	for _, b := range buffers {
		var piece *Piece
		if len(b) >= smallPiece || len(b) >= minCompressed && len(buffers) <= backlogBuffers {
			if at := slices.IndexFunc(o.pieces[passed:], func(p *Piece) bool { return len(p.plain) == len(b) && &p.plain[0] == &b[0] }); at >= 0 {
				piece, passed = o.pieces[passed+at], passed+at+1
			}
		}
		claimed = append(claimed, piece)
	}
	o.forget(passed)
	return claimed
}
