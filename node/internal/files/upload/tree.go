package upload

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/internal/files/swarm"
	"github.com/filbert-p2p/filbert/node/internal/files/thex"
	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A tree takes no slot, since its downloader often holds one already. It is sent from memory, so
// only so many are sent at once.
const (
	maxTrees           = 32
	maxTreesPerAddress = 2
)

func (r request) wantsTree() bool { return strings.HasPrefix(r.target, swarm.TreePath) }

// serveTree is serve for the Tiger tree of a file, finished or not.
func (x *exchange) serveTree(scanning bool) Outcome {
	hash, _ := x.request.hashAfter(swarm.TreePath)
	if !x.trees.enter(x.client) {
		return NotReady
	}
	defer x.trees.leave(x.client)
	file, tree := x.findTree(hash)
	switch {
	case tree.IsZero() && (scanning || file.Name != "" && file.Tiger.IsZero()):
		return NotReady
	case tree.IsZero():
		return NotFound
	}
	message := thex.Marshal(tree)
	x.file = library.File{Name: file.Name, Size: int64(len(message))}
	part, ok := x.request.span(x.file)
	status := http.StatusOK
	switch {
	case !ok:
		return BadRequest
	case part.partial && part.length <= 0:
		x.reply.Add("Content-Range", fmt.Sprintf("bytes */%d", x.file.Size))
		return BadRange
	case part.partial:
		status = http.StatusPartialContent
		x.reply.Add("Content-Range", part.contentRange(x.file.Size))
	}
	x.reply.Add("Content-Type", thex.MediaType)
	switch {
	case !x.writeHead(status, part.length):
		return Aborted
	case x.request.method == http.MethodHead:
		return Complete
	}
	defer x.slots.excuse(x.client)()
	x.verify = func() error { return nil }
	return x.send(bytes.NewReader(message), &slot{transfer: Transfer{Offset: part.offset, Length: part.length}})
}

func (x *exchange) findTree(hash wire.SHA1) (library.File, tiger.Tree) {
	if file, shared := x.config.Library.BySHA1(hash); shared {
		tree, _ := x.config.Library.Tree(file)
		return file, tree
	}
	x.lookOnShelf(hash)
	return x.file, x.part.Tree
}

// treeReaders are the clients that are being sent a tree.
type treeReaders struct {
	mu      task.Mutex
	clients []*client
}

func (t *treeReaders) enter(c *client) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	alike := 0
	for _, other := range t.clients {
		if c.sharesLimitWith(other) {
			alike++
		}
	}
	if len(t.clients) >= maxTrees || alike >= maxTreesPerAddress {
		return false
	}
	t.clients = append(t.clients, c)
	return true
}

func (t *treeReaders) leave(c *client) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.clients = slices.DeleteFunc(t.clients, func(other *client) bool { return other == c })
}
