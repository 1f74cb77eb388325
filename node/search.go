package node

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files"
	"github.com/filbert-p2p/filbert/node/internal/files/browse"
	"github.com/filbert-p2p/filbert/node/internal/files/question"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Result is one copy of a file that a search found.
type Result struct {
	Name wire.Text `json:"name"`
	Size int64     `json:"size"`
	SHA1 wire.SHA1 `json:"sha1,omitzero"`
	// Tiger is the root of the file's tree, as the servent claims. The links leave it out, since a root in a link is trusted.
	Tiger wire.Tiger `json:"tiger,omitzero"`
	// Addr is the zero value if only a push reaches the servent.
	Addr       netip.AddrPort `json:"addr,omitzero"`
	Index      uint32         `json:"index"`
	Servent    wire.GUID      `json:"servent"`
	Firewalled bool           `json:"firewalled"`
	// Hub is where to send a push for it.
	Hub netip.AddrPort `json:"hub,omitzero"`
	// Proxies are the hubs that it names for pushes, if it is firewalled.
	Proxies wire.Proxies `json:"proxies,omitzero"`
	Speed   uint32       `json:"speed"` // kB/s, as it claims
	Vendor  wire.Text    `json:"vendor,omitempty"`
	// Browsable is true if the servent says that [Node.Browse] may list its files.
	Browsable bool `json:"browsable,omitempty"`
	// Member has the file, in a private network. Its signature has been checked.
	Member string `json:"member,omitempty"`
	// Link fetches this copy.
	Link string `json:"link"`
	// MissingWords ranks the result, 0 being best. A long search reaches some servents without all its
	// words; this is how many of those left out are not in the name. They may be in a folder's.
	MissingWords int `json:"missing_words"`
	// Spam says why the result is taken for spam. Show such results last.
	Spam string `json:"spam,omitempty"`

	// Group is the same for copies of one file: by hash, or else by name and size. It counts from 1.
	Group int `json:"group"`
	// Copies is how many of the group have been found, this one included.
	Copies int `json:"copies"`
	// GroupLink fetches from all of those at once. It takes a hash, and more than one copy.
	GroupLink string `json:"group_link,omitempty"`
}

// Search asks the network for words, or for a "urn:sha1:…", and calls found with each result, until
// ctx ends, or the last neighbour has been asked and nothing new has come for the time wait.
//
// Neighbours are asked in turn, and no more of them once there are enough results.
func (n *Node) Search(ctx context.Context, text string, wait time.Duration, found func(Result)) error {
	q, err := question.Parse(text)
	if err != nil {
		return invalid(err)
	}
	switch err := n.files.Search(ctx, q, wait, func(r files.Result) { found(Result(r)) }); {
	case errors.Is(err, files.ErrAlone) && n.members.Removal() != nil:
		return classified{n.members.Removal(), ErrUnreachable}
	case errors.Is(err, files.ErrAlone):
		return ErrNoNeighbours
	case errors.Is(err, files.ErrBusy):
		return fmt.Errorf("%w: %w", ErrBusy, err)
	default:
		return err
	}
}

// Browse calls found with each file that another servent shares, each in a group of its own. The host
// is HOST[:PORT], or the Link of a [Result], by which a firewalled one can be reached too.
//
// An error may follow a part of the list: if that breaks off, or has more than 100,000 files.
func (n *Node) Browse(ctx context.Context, host string, found func(Result)) error {
	source, err := files.ParseHost(host)
	if err != nil {
		return invalid(err)
	}
	switch err := n.files.Browse(ctx, source, func(r files.Result) { found(Result(r)) }); {
	case errors.Is(err, browse.ErrBusy):
		return fmt.Errorf("%w: %w", ErrBusy, err)
	case err != nil:
		return classified{fmt.Errorf("browse %v: %w", source, err), ErrUnreachable}
	}
	return nil
}
