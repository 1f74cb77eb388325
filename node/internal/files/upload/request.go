package upload

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/wire"
)

// request is a head with its first line taken apart.
type request struct {
	wire.Head
	method, target string
	modern         bool // HTTP/1.1, whose connections stay open unless told otherwise
}

// parseRequest takes the version from the end of the line, since the first clients leave the spaces
// in a name as they are.
func parseRequest(head wire.Head) request {
	r := request{Head: head}
	r.method, r.target, _ = strings.Cut(head.Line, " ")
	if i := strings.LastIndexByte(r.target, ' '); i >= 0 {
		if version := r.target[i+1:]; version == "HTTP" || strings.HasPrefix(version, "HTTP/") {
			r.target, r.modern = r.target[:i], version == "HTTP/1.1"
		}
	}
	if rest, absolute := strings.CutPrefix(r.target, "http://"); absolute {
		_, path, _ := strings.Cut(rest, "/")
		r.target = "/" + path
	}
	return r
}

func (r request) keepAlive() bool {
	return !r.hasBody() && !r.Lists("Connection", "close") && (r.modern || r.Lists("Connection", "keep-alive"))
}

// hasBody reports whether bytes follow that would be taken for the next request, or for TLS.
func (r request) hasBody() bool {
	return r.Get("Transfer-Encoding") != "" || strings.Trim(r.Get("Content-Length"), "0") != ""
}

func (r request) fromBrowser() bool { return strings.Contains(r.Get("User-Agent"), "Mozilla") }

func (r request) agent() wire.Text {
	agent := r.Get("User-Agent")
	return wire.Text(agent).Cut(128)
}

const byHash = "/uri-res/N2R?"

// hashAfter reports whether the target starts with path, and returns the hash that follows, or zero.
func (r request) hashAfter(path string) (hash wire.SHA1, asked bool) {
	query, asked := strings.CutPrefix(r.target, path)
	urn, _ := url.PathUnescape(query)
	hash, _ = wire.ParseURN(urn)
	return hash, asked
}

func (r request) expected() (hash wire.SHA1) {
	if urns := r.List("X-Gnutella-Content-URN"); len(urns) > 0 {
		hash, _ = wire.ParseURN(urns[0])
	}
	return hash
}

// find looks up the file. No part of a request is ever used as a path.
func (r request) find(shared *library.Library) (library.File, bool) {
	if hash, ok := r.hashAfter(byHash); ok {
		return shared.BySHA1(hash)
	}
	// A client that says which content it expects must get no other.
	expected := r.expected()
	file, ok := findByName(shared, r.target)
	if !expected.IsZero() && (!ok || !file.SHA1.IsZero() && file.SHA1 != expected) {
		return shared.BySHA1(expected)
	}
	return file, ok
}

// findByName wants index and name to agree, since a link may be older than our indexes. Failing
// that, a name that only one file has will do.
func findByName(shared *library.Library, target string) (library.File, bool) {
	rest, isGet := strings.CutPrefix(target, "/get/")
	digits, name, _ := strings.Cut(rest, "/")
	index, err := strconv.ParseUint(digits, 10, 32)
	if !isGet || err != nil {
		return library.File{}, false
	}
	names := readings(strings.TrimSuffix(name, "/"))
	if file, ok := shared.ByIndex(uint32(index)); ok && slices.ContainsFunc(names, file.HasName) {
		return file, true
	}
	for _, name := range names {
		if file, ok := shared.ByName(name); ok {
			return file, true
		}
	}
	return library.File{}, false
}

// readings returns what a name may mean: itself, or its unescaped form, with + for a space or not.
func readings(name string) []wire.Text {
	names := []wire.Text{wire.Text(name)}
	for _, unescape := range []func(string) (string, error){url.PathUnescape, url.QueryUnescape} {
		if plain, err := unescape(name); err == nil {
			names = append(names, wire.Text(plain))
		}
	}
	return slices.Compact(names)
}

// span is the part of a file to send.
type span struct {
	offset, length int64
	partial        bool // asked for as a range
}

func (s span) contentRange(size int64) string {
	return fmt.Sprintf("bytes %d-%d/%d", s.offset, s.offset+s.length-1, size)
}

// span returns the first of the ranges asked for, cut to the file; its length is 0 or less if it
// starts past the end. A range that cannot be read is not ok: the whole file in its place would be
// appended to the client's part.
func (r request) span(file library.File) (s span, ok bool) {
	ranges, isBytes := strings.CutPrefix(strings.ToLower(r.Get("Range")), "bytes")
	if !isBytes || file.Size == 0 || !r.rangeApplies(file) {
		return span{length: file.Size}, true
	}
	first, _, _ := strings.Cut(strings.TrimLeft(ranges, "= "), ",")
	from, to, ok := strings.Cut(first, "-")
	number := func(digits string, blank int64) int64 {
		if digits = strings.TrimSpace(digits); digits == "" {
			return blank
		}
		n, err := strconv.ParseUint(digits, 10, 64)
		ok = ok && err == nil
		return int64(min(n, uint64(file.Size)))
	}
	start, last := number(from, -1), number(to, file.Size)
	if start < 0 { // so many bytes from the end
		return span{file.Size - last, last, true}, ok && to != ""
	}
	return span{start, min(last+1, file.Size) - start, true}, ok && start <= last
}
