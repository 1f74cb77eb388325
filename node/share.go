package node

import (
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// SharedFile is one file of the library.
type SharedFile struct {
	Index  uint32     `json:"index"`
	Name   wire.Text  `json:"name"`
	Folder wire.Text  `json:"folder"` // below its share
	Size   int64      `json:"size"`
	SHA1   wire.SHA1  `json:"sha1,omitzero"`
	Tiger  wire.Tiger `json:"tiger,omitzero"` // the root of its tree
}

// Upload is a file being sent.
type Upload struct {
	Addr  netip.AddrPort `json:"addr"`
	Agent wire.Text      `json:"agent"`
	Name  wire.Text      `json:"name"`
	// Length is that of the range asked for, of which Sent has gone.
	Length int64     `json:"length"`
	Sent   int64     `json:"sent"`
	Since  time.Time `json:"since"`
	// From is the source of a file that we carry as a gateway. If Cached, only its leave comes from there.
	From   netip.AddrPort `json:"from,omitzero"`
	Cached bool           `json:"cached,omitzero"`
}

// Waiter is a client in the queue for an upload slot.
type Waiter struct {
	// Position counts from 1. A Small file, under 1 MiB, waits only behind other small ones.
	Position int            `json:"position"`
	Small    bool           `json:"small"`
	Addr     netip.AddrPort `json:"addr"`
	Agent    wire.Text      `json:"agent"`
	Name     wire.Text      `json:"name"`
	Size     int64          `json:"size"`
	// Since is when it first asked, and Asked when it last did.
	Since time.Time `json:"since"`
	Asked time.Time `json:"asked"`
	// Called is true once a slot is set aside, which it takes by asking again.
	Called bool `json:"called"`
}

// Rescan has the shares walked again, and returns at once.
func (n *Node) Rescan() { n.files.Library.Rescan() }

// SharedFiles returns up to limit files of the library from offset on, and how many there are.
// With words it lists only the files that a search for them would find, up to 10,000.
func (n *Node) SharedFiles(words string, offset, limit int) (files []SharedFile, total int) {
	all, total := n.files.Library.All(), n.files.Library.Stats().Files
	if words != "" {
		found := n.files.Library.Search(wire.Text(words), 10_000)
		all, total = slices.Values(found), len(found)
	}
	for f := range all {
		if offset--; len(files) >= limit {
			break
		} else if offset < 0 {
			files = append(files, SharedFile{f.Index, f.Name, f.Folder, f.Size, f.SHA1, f.Tiger})
		}
	}
	return files, total
}

// Uploads returns the files being sent, oldest first, and then those carried. One that is between two ranges shows the last.
func (n *Node) Uploads() []Upload {
	var uploads []Upload
	for _, t := range n.files.Uploads.Active() {
		uploads = append(uploads, Upload{t.Addr, t.Agent, t.Name, t.Length, t.Sent, t.Since, netip.AddrPort{}, false})
	}
	for _, t := range n.files.Gateway.Active() {
		uploads = append(uploads, Upload{t.To, t.Agent, t.Name, t.Length, t.Sent, t.Since, t.From, t.Cached})
	}
	return uploads
}

// UploadQueue returns those who wait for an upload slot, in order of arrival.
func (n *Node) UploadQueue() []Waiter {
	var waiters []Waiter
	for _, w := range n.files.Uploads.Waiting() {
		waiters = append(waiters, Waiter{w.Position, w.File.Small(), w.Addr, w.Agent, w.File.Name, w.File.Size, w.Since, w.Asked, w.Called})
	}
	return waiters
}
