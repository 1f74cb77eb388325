package node

import (
	"errors"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/spam"
	"github.com/filbert-p2p/filbert/node/wire"
)

// SpamMark is a file that the operator calls spam. It is known by its hash, or else by its name and size.
type SpamMark struct {
	// ID names it to [Node.UnmarkSpam].
	ID    string    `json:"id"`
	Name  wire.Text `json:"name"`
	Size  int64     `json:"size"`
	SHA1  wire.SHA1 `json:"sha1,omitzero"`
	Since time.Time `json:"since"`
}

// SpamMarks returns the operator's marks, the newest first.
func (n *Node) SpamMarks() (all []SpamMark) {
	for _, mark := range n.spam.Marks.List() {
		all = append(all, SpamMark(mark))
	}
	return all
}

// MarkSpam takes the Link of a [Result]. The mark is kept in the data folder.
func (n *Node) MarkSpam(link string) (SpamMark, error) {
	mark, err := n.spam.Marks.Add(time.Now(), link)
	return SpamMark(mark), markError(err)
}

// UnmarkSpam takes a mark back, by its ID or by a link to its file.
func (n *Node) UnmarkSpam(file string) error { return markError(n.spam.Marks.Remove(file)) }

func markError(err error) error {
	switch {
	case errors.Is(err, spam.ErrNotMarked):
		return classified{err, ErrNotFound}
	case errors.Is(err, spam.ErrNotSaved):
		return notSaved(err, "try again")
	case err != nil:
		return invalid(err)
	}
	return nil
}

// setSpamFilter has relayed hits judged only if that changes what becomes of them.
func (n *Node) setSpamFilter(c *Config) {
	if n.spam.Set(c.SpamFilter); c.SpamFilter == SpamOn || c.SpamFilter != SpamOff && c.HitCache > 0 {
		n.relay.SetFilter(n.spam)
	} else {
		n.relay.SetFilter(nil)
	}
}
