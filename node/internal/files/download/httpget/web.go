package httpget

import (
	"bytes"
	"compress/gzip"
	"crypto/sha1"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/http/httputil"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxWhole = 16 << 20 // bytes of a reply that must be held to learn its length
	maxName  = 1 << 10
)

var looseName = regexp.MustCompile(`(?i)\bfilename *= *"?([^";]+)`)

// fileName reads Content-Disposition, which many servers write without the quotes that it needs.
func fileName(head wire.Head, server Server) wire.Text {
	field := head.Get("Content-Disposition")
	_, params, _ := mime.ParseMediaType(field)
	name := params["filename"]
	if match := looseName.FindStringSubmatch(field); name == "" && match != nil {
		name = match[1]
	}
	if plain, err := url.PathUnescape(name); err == nil && (server == GtkGnutella || server == LimeWire) {
		name = plain
	}
	if name = strings.TrimSpace(name[strings.LastIndexAny(name, `/\`)+1:]); len(name) > maxName {
		return ""
	}
	return wire.Text(name)
}

func gzipped(head wire.Head) bool {
	return strings.TrimPrefix(strings.ToLower(head.Get("Content-Encoding")), "x-") == "gzip"
}

// needsWhole reports whether only the end of a web server's reply will show the file's length. One
// that ends with its connection may have been cut short, so that takes a hash.
func (r Request) needsWhole(head wire.Head) bool {
	if code, _ := head.Status(); !r.Web || code != http.StatusOK || head.Get("Content-Range") != "" {
		return false
	}
	return gzipped(head) || r.Size < 0 && contentLength(head) < 0 && (chunked(head) || !r.SHA1.IsZero())
}

// readWhole holds the body in memory, and makes of it a reply that states its length.
func (c *Conn) readWhole(head wire.Head, request Request) (Reply, error) {
	var body io.Reader = patientReader{c}
	if length := contentLength(head); length >= 0 {
		body = io.LimitReader(body, length)
	} else if chunked(head) {
		body = httputil.NewChunkedReader(body)
	}
	data, err := readBounded(body)
	if err == nil && gzipped(head) && !request.wantsPacked(data) {
		if body, err = gzip.NewReader(bytes.NewReader(data)); err == nil {
			data, err = readBounded(body)
		}
	}
	if err != nil {
		return Reply{}, plainly(err)
	}
	head.Fields = slices.DeleteFunc(slices.Clone(head.Fields), func(f wire.Field) bool {
		name := strings.ToLower(f.Name)
		return name == "content-length" || name == "transfer-encoding" && chunked(head) || name == "content-encoding" && gzipped(head)
	})
	head.Add("Content-Length", strconv.Itoa(len(data)))
	request.Want = span.Span{}
	reply, err := parseReply(head, request)
	c.body = io.LimitedReader{R: bytes.NewReader(data), N: reply.Span.Len()}
	return reply, err
}

// wantsPacked reports whether data is the file itself. Some servers label a .gz file as encoded.
func (r Request) wantsPacked(data []byte) bool {
	if !r.SHA1.IsZero() {
		return sha1.Sum(data) == r.SHA1
	}
	file, _, _ := strings.Cut(strings.ToLower(r.Target), "?")
	return strings.HasSuffix(file, ".gz") || strings.HasSuffix(file, ".tgz")
}

func readBounded(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxWhole+1))
	if len(data) > maxWhole {
		return nil, fmt.Errorf("sends more than %d MiB compressed, or without saying how long the file is (xl= in the link can)", maxWhole>>20)
	}
	return data, err
}

// patientReader allows each read its own Timeout.
type patientReader struct{ *Conn }

func (r patientReader) Read(p []byte) (int, error) {
	r.conn.SetReadDeadline(time.Now().Add(Timeout))
	return r.reader.Read(p)
}
