// Package question words a search of ours so that every servent takes it, and ranks what it finds.
//
// LimeWire discards a query with a long text or with most kinds of punctuation, and matches the text
// only as it would have written it itself. So the text is a choice of the words, in its spelling, and
// the whole goes in GGEP XQ for those that read it.
package question

import (
	"fmt"
	"path"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// maxMessage is the size of query above which gtk-gnutella drops it.
	maxMessage = 256
	// maxWhole, in bytes, leaves room in that for a short text too.
	maxWhole = 200
)

// Question is a search, by words or for a hash.
type Question struct {
	wording
	extensions []byte
	stack      wire.Stack
}

// Parse takes words, or a "urn:sha1:…".
func Parse(text string) (Question, error) {
	text = strings.TrimSpace(text)
	switch {
	case strings.HasPrefix(strings.ToLower(text), "urn:"):
		hash, err := wire.ParseURN(text)
		return ForFile(hash, ""), err
	case text == "" || len(text) > maxWhole || strings.Contains(text, "\x00"):
		return Question{}, fmt.Errorf("a search is 1 to %d bytes of words", maxWhole)
	}
	q := compose(wire.Text(text).String(), nil)
	if q.short == "" {
		return Question{}, fmt.Errorf("the search %q has no word, only signs that other servents refuse", text)
	}
	return q, nil
}

// ForFile asks for a hash. The words of the file's name, if it is known, take the query through
// routing tables that hold no hashes.
func ForFile(hash wire.SHA1, name wire.Text) Question {
	text := strings.ReplaceAll(name.String(), "\x00", " ")
	q := compose(strings.TrimSuffix(text, path.Ext(text)), []byte(hash.String()))
	if q.short == "" {
		q.wording = wording{short: bridge.NoText, short04: bridge.NoText}
	}
	return q
}

func compose(text string, urn []byte) Question {
	// The header, the flags, two NULs, a separator, and the framing of XQ.
	const overhead = wire.HeaderSize + 2 + 2 + 1 + 6
	whole := keyword.Start(wire.Text(text), maxWhole-len(urn))
	q := Question{wording: shorten(text, maxMessage-overhead-len(urn)-len(whole)), extensions: urn}
	if q.short != "" && q.short != whole {
		q.extensions = wire.AppendWholeText(q.extensions, whole)
	}
	if len(q.extensions) > 0 {
		q.extensions = append(q.extensions, 0)
	}
	return q
}

// Query returns the search for a neighbour of that dialect.
func (q Question) Query(to wire.Dialect, flags wire.QueryFlags) wire.Query {
	if to == wire.V04 {
		return wire.Query{Flags: flags, Text: q.short04}
	}
	query := wire.Query{Flags: flags, Text: q.short, Extensions: q.extensions}
	// Words count for more: those who answer also go by what their neighbours have announced.
	if told := query.WithStack(q.stack); wire.HeaderSize+len(told.Append(nil)) <= maxMessage {
		return told
	}
	return query
}

// WithStack returns a search that tells which versions of IP we can fetch over.
func (q Question) WithStack(stack wire.Stack) Question {
	q.stack = stack
	return q
}

// Missing returns how many of the words that were left out of the short text a name lacks.
func (q Question) Missing(name wire.Text) int {
	return len(q.leftOut) - keyword.Matches(name, q.leftOut...)
}
