package node

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/files/dlqueue"
	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/store"
)

// Progress is how far a download has come.
type Progress struct {
	Done           int64    `json:"done"`
	Size           int64    `json:"size"` // 0 until known
	BytesPerSecond int64    `json:"bytes_per_second"`
	Sources        []Source `json:"sources"`
	// Tree says whose Tiger tree checks the blocks: "link", whose root is trusted, or "source", whose root is a claim.
	Tree string `json:"tree,omitempty"`
	// Checked is the bytes of Done that match the tree, and Refetched those that did not, in this run.
	Checked   int64 `json:"checked,omitzero"`
	Refetched int64 `json:"refetched,omitzero"`
	// Offered says that other downloaders may fetch the checked bytes.
	Offered bool `json:"offered,omitzero"`
}

// Source is one place that a download fetches from.
type Source struct {
	Host string `json:"host"`
	// State is spare, waiting, connecting, requesting, receiving, idle, busy, retrying or failed.
	State          string `json:"state"`
	Received       int64  `json:"received"`
	BytesPerSecond int64  `json:"bytes_per_second"`
	Error          string `json:"error,omitempty"`
	// Partial says that the source is downloading the file too.
	Partial bool           `json:"partial,omitzero"`
	Gateway netip.AddrPort `json:"gateway,omitzero"` // the hub that carries its bytes, if one does
}

// Download is an entry in the node's queue.
type Download struct {
	ID   int    `json:"id"`
	Name string `json:"name"`
	Link string `json:"link"`
	// State is queued, active, waiting, paused, finished or failed.
	State string `json:"state"`
	Progress
	Path    string    `json:"path,omitempty"`
	Error   string    `json:"error,omitempty"`
	RetryAt time.Time `json:"retry_at,omitzero"`
}

func progressOf(p download.Progress) Progress {
	out := Progress{p.Done, p.Size, p.Rate, []Source{}, p.Tree, p.Checked, p.Lost, p.Offered}
	for _, s := range p.Sources {
		out.Sources = append(out.Sources, Source{s.Source, string(s.State), s.Received, s.Rate, s.Error, s.Partial, s.Gateway})
	}
	return out
}

// Downloads returns the queue.
func (n *Node) Downloads() []Download {
	var all []Download
	for _, e := range n.files.Downloads.List() {
		all = append(all, Download{e.ID, e.Name, e.Link.String(), string(e.State), progressOf(e.Progress), e.Path, e.Error, e.RetryAt})
	}
	return all
}

// Added is what came of a link: the download of its first file, and those of any others.
type Added struct {
	Download
	Also []Download `json:"also,omitempty"`
	// Skipped says which parts of the link were passed over, and why.
	Skipped []string `json:"skipped,omitempty"`
}

// AddDownload is [Node.AddLink], and returns the id of the link's first file.
func (n *Node) AddDownload(link string) (id int, err error) {
	added, err := n.AddLink(link)
	return added.ID, err
}

// AddLink queues each file of a link. A file that is listed already gains the link's sources.
func (n *Node) AddLink(link string) (Added, error) {
	pasted, err := filelink.ParseAll(link)
	if err != nil {
		return Added{}, invalid(err)
	}
	if err := n.store.Unreadable; err != nil {
		return Added{}, classified{fmt.Errorf("%w: %w; %s", dlqueue.ErrNotSaved, err, store.UnreadableRemedy), ErrNotSaved}
	}
	if n.files.DownloadDir() == "" {
		return Added{}, errors.New("there is nowhere to put a download; start the node with --download-dir")
	}
	var queued []Download
	for i, file := range pasted.Files {
		id, err := n.files.Downloads.Add(file)
		if err != nil && i > 0 {
			err = fmt.Errorf("only the first %d of the link's %d files are queued: %w", i, len(pasted.Files), err)
		}
		if err != nil {
			return Added{}, queueError(err)
		}
		queued = append(queued, Download{ID: id})
	}
	for _, d := range n.Downloads() {
		for i := range queued {
			if queued[i].ID == d.ID {
				queued[i] = d
			}
		}
	}
	logSkipped(n.config().Log, pasted.Skipped)
	return Added{queued[0], queued[1:], pasted.Skipped}, nil
}

func logSkipped(log zerolog.Logger, skipped []string) {
	if len(skipped) > 0 {
		log.Warn().Strs("parts", skipped).Msg("passed over parts of a link")
	}
}

// PauseDownload stops a download, and keeps what it has.
func (n *Node) PauseDownload(id int) error { return queueError(n.files.Downloads.Pause(id)) }

// ResumeDownload has a paused, waiting or failed download tried at once.
func (n *Node) ResumeDownload(id int) error { return queueError(n.files.Downloads.Resume(id)) }

// CancelDownload takes a download off the list, and deletes its unfinished file. A finished file stays.
func (n *Node) CancelDownload(id int) error { return queueError(n.files.Downloads.Cancel(id)) }

func queueError(err error) error {
	switch {
	case errors.Is(err, dlqueue.ErrNotFound):
		return classified{err, ErrNotFound}
	case errors.Is(err, dlqueue.ErrEnded):
		return invalid(err)
	case errors.Is(err, dlqueue.ErrFull):
		return classified{err, ErrBusy}
	case errors.Is(err, dlqueue.ErrNotSaved):
		return notSaved(err, "try again")
	default:
		return err
	}
}
