// Package browse is Gnutella's Browse Host: a request for "/" is answered with all the shared files,
// as a stream of the hits that a search would bring.
//
// It writes our own list (this file), says who may have it how often (allowance.go), and reads
// another servent's (client.go, read.go).
package browse

import (
	"bufio"
	"fmt"
	"html"
	"io"
	"iter"
	"net/http/httputil"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/zlib"

	"github.com/filbert-p2p/filbert/node/internal/files/answer"
	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	hitsType  = "application/x-gnutella-packets"
	pieceSize = 16 << 10
)

// List is what we have to show.
type List struct {
	Files iter.Seq[library.File]
	Hit   wire.Hit  // with no results: what each hit says of us
	Agent wire.Text // of the reader
}

// Form is how a list is sent.
type Form struct {
	Hits     bool // or else a web page
	Deflated bool
	Chunked  bool // or else it ends with the connection
}

// Choose returns the form that a request asks for, and reports whether it takes any.
func Choose(request wire.Head, chunked bool) (Form, bool) {
	form := Form{Hits: accepts(request, "Accept", hitsType), Deflated: accepts(request, "Accept-Encoding", "deflate"), Chunked: chunked}
	return form, form.Hits || request.Get("Accept") == "" || accepts(request, "Accept", "text/html", "text/*", "*/*")
}

// accepts reports whether the field lists one of names with a weight above 0.
func accepts(request wire.Head, field string, names ...string) bool {
	return slices.ContainsFunc(request.List(field), func(item string) bool {
		name, options, _ := strings.Cut(strings.ToLower(strings.ReplaceAll(item, " ", "")), ";")
		_, weight, _ := strings.Cut(options, "q=")
		q, err := strconv.ParseFloat(weight, 64)
		return slices.Contains(names, name) && (err != nil || q > 0)
	})
}

// Describe adds the form's fields to the head of a reply.
func (f Form) Describe(reply *wire.Head) {
	if f.Hits {
		reply.Add("Content-Type", hitsType)
	} else {
		reply.Add("Content-Type", "text/html; charset=utf-8")
		reply.Add("Content-Security-Policy", "default-src 'none'")
	}
	if f.Deflated {
		reply.Add("Content-Encoding", "deflate")
	}
	if f.Chunked {
		reply.Add("Transfer-Encoding", "chunked")
	}
}

// Write makes the body as w takes it, in pieces of about 16 KiB.
func (f Form) Write(w io.Writer, list List) error {
	out := bufio.NewWriterSize(w, pieceSize)
	if !f.Chunked {
		if err := f.encode(out, list); err != nil {
			return err
		}
		return out.Flush()
	}
	chunks := httputil.NewChunkedWriter(out)
	if err := f.encode(chunks, list); err != nil {
		return err
	}
	chunks.Close()
	fmt.Fprint(out, "\r\n")
	return out.Flush() // it has kept any error
}

func (f Form) encode(w io.Writer, list List) error {
	if !f.Deflated {
		return f.write(w, list)
	}
	packer, _ := zlib.NewWriterLevel(w, zlib.BestSpeed) // the level exists
	if err := f.write(packer, list); err != nil {
		return err
	}
	return packer.Close()
}

func (f Form) write(w io.Writer, list List) error {
	pieces := bufio.NewWriterSize(w, pieceSize)
	write := list.writePage
	if f.Hits {
		write = list.writeHits
	}
	if err := write(pieces); err != nil {
		return err
	}
	return pieces.Flush()
}

func (l List) writeHits(w io.Writer) error {
	header := wire.Header{GUID: wire.NewGUID(), Type: wire.TypeHit, TTL: 1}
	for l.Hit.Results = range answer.All(l.Files, answer.Neighbour{Dialect: wire.V06, Agent: l.Agent, IsAsker: true}) {
		for _, payload := range l.Hit.Payloads(answer.MaxPayload) {
			if _, err := w.Write(header.Append(nil, payload)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l List) writePage(w io.Writer) error {
	fmt.Fprintln(w, `<!doctype html><meta name="viewport" content="width=device-width"><meta name="robots" content="noindex, nofollow">`+
		`<title>Shared files</title><h1>Shared files</h1><ul>`)
	for f := range l.Files {
		link, name := html.EscapeString(url.PathEscape(string(f.Name))), html.EscapeString(f.Name.Printable())
		if _, err := fmt.Fprintf(w, "<li><a href=\"/get/%d/%s\">%s</a> (%d bytes)\n", f.Index, link, name, f.Size); err != nil {
			return err
		}
	}
	_, err := fmt.Fprintln(w, "</ul>")
	return err
}
