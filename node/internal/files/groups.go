package files

import (
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// One search reports no more than this.
	maxResults = 10_000
	// No file system has longer names, and each link repeats the name.
	maxResultName = 1 << 10
	// A link must fit a command line.
	maxGroupLink = 32 << 10
)

// groups gathers the copies of each file that one search finds.
type groups struct {
	byFile map[fileKey]*group
	seen   map[copyKey]bool
}

// fileKey is a hash, or for want of one a name and a size.
type fileKey struct {
	sha1 wire.SHA1
	name wire.Text
	size int64
}

type copyKey struct {
	servent wire.GUID
	index   uint32
	group   int
}

type group struct {
	number, copies int
	link           filelink.Link
	text           string // of the link, once it has more than one copy
}

// place fills in a result's group and links, and reports whether it is new.
func (g *groups) place(r *Result) bool {
	if g.seen == nil {
		g.byFile, g.seen = map[fileKey]*group{}, map[copyKey]bool{}
	}
	link, ok := r.link()
	if len(g.seen) >= maxResults || !ok {
		return false
	}
	key := fileKey{sha1: r.SHA1, size: r.Size}
	if r.SHA1.IsZero() {
		key.name = r.Name
	}
	file := g.byFile[key]
	if file == nil {
		file = &group{number: len(g.byFile) + 1, link: link}
		g.byFile[key] = file
	}
	this := copyKey{r.Servent, r.Index, file.number}
	if g.seen[this] {
		return false
	}
	g.seen[this] = true
	file.copies++
	r.Group, r.Copies, r.Link = file.number, file.copies, link.String()
	// Nothing but a hash shows that two hosts have the same bytes.
	if file.copies > 1 && !r.SHA1.IsZero() {
		wider := file.link.With(link.Sources...)
		if text := wider.String(); len(text) <= maxGroupLink {
			file.link, file.text = wider, text
		}
		r.GroupLink = file.text
	}
	return true
}

// link reports whether the result is fit to be shown and fetched.
func (r Result) link() (filelink.Link, bool) {
	link := filelink.Link{Name: r.Name, Size: r.Size, SHA1: r.SHA1, Sources: []filelink.Source{r.source()}}
	return link, len(r.Name) <= maxResultName && link.Check() == nil
}

func (r Result) source() filelink.Source {
	s := filelink.Source{Index: r.Index, Name: r.Name, Servent: r.Servent, Proxies: r.Proxies, Firewalled: r.Firewalled}
	if r.Addr.IsValid() {
		s.Addr = r.Addr.String()
	}
	if r.Hub.IsValid() {
		s.Hub = r.Hub.String()
	}
	return s
}

// Identify returns what the link of one file says of it.
func Identify(text string) (name wire.Text, size int64, hash wire.SHA1, err error) {
	link, err := filelink.Parse(text)
	return link.Name, link.Size, link.SHA1, err
}
