package swarm

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	rangesField    = "X-Available-Ranges"
	availableField = "X-Available"
	treeField      = "X-Thex-URI"

	// TreePath is where we serve trees, with a URN after it.
	TreePath = "/uri-res/N2X?"

	maxRangesTold = 128 // of the largest numbers, they make a line that gtk-gnutella still reads
	maxRangesRead = 512
	maxTreeTarget = 256
)

// AddRanges tells which bytes there are of an unfinished file. Of too many ranges it names those
// from offset on, and then the first, so that each request learns of others.
func AddRanges(head *wire.Head, have span.Set, offset int64) {
	if len(have) > maxRangesTold {
		head.Add(availableField, fmt.Sprint("bytes ", have.Len()))
		before := len(have.Within(span.Span{End: offset}))
		first := max(before-1, 0)
		last := min(first+maxRangesTold, len(have))
		have = slices.Concat(have[:maxRangesTold-(last-first)], have[first:last])
	}
	ranges := make([]string, len(have))
	for i, s := range have {
		ranges[i] = fmt.Sprintf("%d-%d", s.Start, s.End-1)
	}
	head.Add(rangesField, strings.TrimSpace("bytes "+strings.Join(ranges, ",")))
}

// Ranges reports whether a reply is about an unfinished file, and returns the bytes that it names.
// It passes over a range that cannot be read.
func Ranges(head wire.Head) (have span.Set, partial bool) {
	items := head.List(rangesField)
	for _, item := range items[:min(len(items), maxRangesRead)] {
		from, to, _ := strings.Cut(strings.TrimPrefix(strings.ToLower(item), "bytes"), "-")
		start, startErr := strconv.ParseUint(strings.Trim(from, "= "), 10, 62)
		last, lastErr := strconv.ParseUint(strings.TrimSpace(to), 10, 62)
		if startErr == nil && lastErr == nil {
			have = have.With(span.Span{Start: int64(start), End: int64(last) + 1})
		}
	}
	return have, len(items) > 0 || head.Get(availableField) != ""
}

// TreeOffer is what a reply says of the file's Tiger tree. Either field may be zero.
type TreeOffer struct {
	Root   wire.Tiger
	Target string // to ask the same server for
}

// AddTree gives a file's bitprint, and says where its tree is.
func AddTree(head *wire.Head, hash wire.SHA1, root wire.Tiger) {
	if !root.IsZero() {
		head.Add("X-Content-URN", hash.Bitprint(root))
		head.Add(treeField, TreePath+hash.String()+";"+root.Digits())
	}
}

// Tree reads what AddTree writes. It passes over a tree on another host, to which a server could
// otherwise send requests of its choosing.
func Tree(head wire.Head) (offer TreeOffer) {
	target, digits, _ := strings.Cut(head.Get(treeField), ";")
	for _, urn := range slices.Concat([]string{strings.TrimSpace(digits)}, head.List("X-Content-URN"), head.List("X-Gnutella-Content-URN")) {
		if offer.Root, _ = wire.ParseTiger(urn); !offer.Root.IsZero() {
			break
		}
	}
	target = strings.TrimSpace(target)
	if strings.HasPrefix(target, "/") && len(target) <= maxTreeTarget && !strings.ContainsFunc(target, func(r rune) bool { return r <= ' ' || r > '~' }) {
		offer.Target = target
	}
	return offer
}
