package download

import (
	"cmp"
	"context"
	"crypto/sha1"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Network is how sources are reached. Each function must return when its context ends, and a
// connection must outlive the context that it was made under.
type Network struct {
	// Dial connects to host:port. If nil, it is plain TCP.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
	// Push has the source dial back, and returns that connection with its GIV read. It may be nil.
	Push func(ctx context.Context, source filelink.Source) (net.Conn, error)
	// Find searches for other sources of a file that has a hash. It may be nil.
	Find func(ctx context.Context, link filelink.Link) []filelink.Source
}

// Options say where a file goes and how it is reached.
type Options struct {
	Dir     string    // for the finished file
	PartDir string    // for unfinished ones, on any file system; if empty, a hidden folder in Dir
	Stream  io.Writer // if set, it is given the bytes in order, and no file is kept
	Agent   string    // the User-Agent
	Network Network
	// Received, if set, is told of every byte of a file that arrives. Calls may be concurrent.
	Received func(n int)
	Log      zerolog.Logger
}

func (o Options) partDir() string {
	return cmp.Or(o.PartDir, filepath.Join(o.Dir, ".filbert-unfinished"))
}

// tidy removes the hidden folder in Dir, if that is in use and empty.
func (o Options) tidy() {
	if o.PartDir == "" && o.Stream == nil {
		os.Remove(o.partDir())
	}
}

// Name returns what the file is called. It is a stranger's text, and not yet safe as a path.
func Name(link filelink.Link) wire.Text {
	name := link.Name
	for _, s := range link.Sources {
		name = cmp.Or(name, s.Name)
	}
	return cmp.Or(name, wire.Text(Key(link)))
}

// Key is the same for links that may share their bytes, and names their folder in PartDir.
func Key(link filelink.Link) string {
	if !link.SHA1.IsZero() || len(link.Sources) == 0 {
		return strings.TrimPrefix(link.SHA1.String(), "urn:sha1:")
	}
	s := link.Sources[0]
	id := sha1.Sum(fmt.Appendln(nil, s.Addr, s.Servent, s.Target(link.SHA1)))
	return fmt.Sprintf("source-%x", id[:12])
}

// Discard deletes what is kept of an unfinished download.
func Discard(link filelink.Link, options Options) error {
	if err := link.Check(); err != nil {
		return err
	}
	defer options.tidy()
	return partfile.Discard(filepath.Join(options.partDir(), Key(link)), options.Dir)
}
