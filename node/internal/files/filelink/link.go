// Package filelink says which file is wanted and who has it, in a form that can be pasted into a
// shell. docs/formats.md gives the forms.
package filelink

import (
	"fmt"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// MaxSize is the largest file, in bytes, that a link or a server may speak of.
	MaxSize = 1 << 40
	// MaxSources bounds the sources of one file.
	MaxSources = 128
)

// Link names a file and the places that have it.
type Link struct {
	Name    wire.Text // may be empty
	Size    int64     // 0 if not known
	SHA1    wire.SHA1
	Tiger   wire.Tiger // the root of its tree, which is trusted; only with a SHA-1
	Sources []Source
}

// Source is one place that has a file. With neither Name nor Path, it is asked by hash.
type Source struct {
	Addr       string // host:port; empty if only a push reaches it
	Index      uint32
	Name       wire.Text // as the hit spelled it
	Path       string    // of a web server, escaped; it stands in for Index and Name
	TLS        bool      // https
	Servent    wire.GUID // zero if no push can be sent
	Hub        string    // host:port that the hit came through
	Proxies    wire.Proxies
	Firewalled bool
}

// CanPush reports whether the source can be asked to dial back.
func (s Source) CanPush() bool { return s.Servent != wire.GUID{} }

// Same reports whether s and other are one servent. Firewalled servents share private addresses,
// so their ids decide.
func (s Source) Same(other Source) bool {
	if s.CanPush() && other.CanPush() {
		return s.Servent == other.Servent
	}
	return s.Addr != "" && s.Addr == other.Addr && s.Path == other.Path && s.TLS == other.TLS
}

// String names the source for a person.
func (s Source) String() string {
	if s.Addr == "" {
		return "servent " + s.Servent.String()
	}
	return wire.Text(s.Addr).Printable()
}

// Target returns what an HTTP request for the file asks of this source.
func (s Source) Target(hash wire.SHA1) string {
	switch {
	case s.Path != "":
		return s.Path
	case s.Name != "":
		return fmt.Sprintf("%s%d/%s", byIndex, s.Index, escape(string(s.Name)))
	default:
		return byHash + hash.String()
	}
}

// Host returns the Host field of a request. A signed URL may be valid only without the default port.
func (s Source) Host() string {
	switch {
	case s.Addr == "":
		return "0.0.0.0"
	case s.TLS:
		return strings.TrimSuffix(s.Addr, ":"+httpsPort)
	case s.Path != "":
		return strings.TrimSuffix(s.Addr, ":"+httpPort)
	}
	return s.Addr
}

// PathName returns the last part of Path, which is a guess at the file's name.
func (s Source) PathName() wire.Text {
	file, _, _ := strings.Cut(s.Path, "?")
	if strings.HasPrefix(file, "/uri-res/") {
		return ""
	}
	return wire.Text(unescape(file[strings.LastIndexByte(file, '/')+1:]))
}

// UnescapedPath returns Path with its escapes undone once. A magnet link does not always show
// whether its writer escaped a source.
func (s Source) UnescapedPath() string { return webPath(unescape(s.Path)) }

// With returns l with further sources, up to MaxSources. A source that l has already is brought up
// to date, as its index or its hub may have changed.
func (l Link) With(sources ...Source) Link {
	l.Sources = slices.Clone(l.Sources)
	for _, source := range sources {
		if i := slices.IndexFunc(l.Sources, source.Same); i >= 0 {
			if source.CanPush() || !l.Sources[i].CanPush() {
				l.Sources[i] = source
			}
		} else if len(l.Sources) < MaxSources {
			l.Sources = append(l.Sources, source)
		}
	}
	return l
}

// MarshalText implements [encoding.TextMarshaler].
func (l Link) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (l *Link) UnmarshalText(text []byte) (err error) {
	*l, err = Parse(string(text))
	return err
}
