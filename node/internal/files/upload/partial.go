package upload

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	spans "github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/internal/files/swarm"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxAltsTold = 10
	// A running upload looks this often whether its download is still offered.
	lookAgain = 250 * time.Millisecond
)

var errWithdrawn = errors.New("the unfinished file is not offered any more")

// findPart looks among the downloads for a file that the library does not have.
func (x *exchange) findPart() bool {
	hash, asked := x.request.hashAfter(byHash)
	if !asked {
		hash = x.request.expected()
	}
	return x.lookOnShelf(hash)
}

func (x *exchange) lookOnShelf(hash wire.SHA1) bool {
	if x.config.Shelf != nil {
		x.holder, x.part = x.config.Shelf.Look(hash)
	}
	if x.holder != nil {
		x.file = library.File{Name: wire.Text(filepath.Base(x.part.Path)), Size: x.part.Size, Modified: time.Now(), SHA1: hash, Tiger: x.part.Tree.Root()}
	}
	return x.holder != nil
}

// open returns the file's content, and sets x.verify.
func (x *exchange) open() (*os.File, error) {
	if x.holder == nil {
		content, err := x.config.Library.Open(x.file)
		x.verify = func() error { return x.file.Verify(content) }
		return content, err
	}
	content, err := x.holder.OpenData()
	if errors.Is(err, os.ErrNotExist) {
		return nil, library.ErrChanged // it is getting its name
	}
	looked := time.Now()
	x.verify = func() error {
		if time.Since(looked) < lookAgain {
			return nil
		}
		looked = time.Now()
		// A download that has finished meanwhile is on the shelf whole, or in the library.
		_, now := x.config.Shelf.Look(x.file.SHA1)
		if _, shared := x.config.Library.BySHA1(x.file.SHA1); !shared && (now.Tree.Root() != x.file.Tiger || len(x.part.Have.Minus(now.Have)) > 0) {
			return errWithdrawn
		}
		return nil
	}
	return content, err
}

// cutToStock says which bytes we have of an unfinished file, and returns the start of wanted that is
// among them. A request for the whole file gets none, since its sender knows nothing of parts.
func (x *exchange) cutToStock(wanted span) span {
	if x.holder == nil || x.part.Finished {
		return wanted
	}
	swarm.AddRanges(&x.reply, x.part.Have, wanted.offset)
	had := x.part.Have.Within(spans.Span{Start: wanted.offset, End: wanted.offset + wanted.length}).First()
	if !wanted.partial || had.Start != wanted.offset {
		return span{partial: true}
	}
	return span{had.Start, had.Len(), true}
}

// meet tells our download of a client that names itself as a source, and adds the download's sources
// to others. It is told of no third party: anyone may send a request, and we would dial what it names.
func (x *exchange) meet(others []string) []string {
	if x.holder == nil {
		return others
	}
	c := x.client
	for _, self := range parseHosts(x.request.List("X-Alt"), func(host netip.AddrPort) bool { return host.Addr() == c.addr.Addr() && x.sources.fits(c, host) }) {
		x.holder.Introduce(self)
	}
	for _, host := range x.part.Sources {
		if len(others) < maxAltsTold && x.sources.mayTell(c, host) && !slices.Contains(others, host.String()) {
			others = append(others, host.String())
		}
	}
	return others
}
