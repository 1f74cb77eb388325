package hitcache

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

// key stands for what a query asks. No one else knows its seed, so no one can aim at another's.
type key uint64

const noKey key = 0

// keyOf returns noKey for a query that asks for more than words, hashes and a type of file.
func keyOf(seed maphash.Seed, m wire.Message) (k key, byHash bool) {
	query, err := wire.ParseQuery(m.Payload())
	if err != nil || query.AsksWhatIsNew() || keyword.AsksByXML(query) {
		return noKey, false
	}
	var sum maphash.Hash
	sum.SetSeed(seed)
	// Some servents match the one text and some the other, so both must agree.
	words := addWords(&sum, query.Text)
	if whole := query.WholeText(); whole != query.Text {
		words += addWords(&sum, whole)
	}
	hashes := query.SHA1s()
	if words+len(hashes) == 0 {
		return noKey, false
	}
	slices.SortFunc(hashes, func(a, b wire.SHA1) int { return bytes.Compare(a[:], b[:]) })
	for _, hash := range hashes {
		maphash.WriteComparable(&sum, hash)
	}
	maphash.WriteComparable(&sum, query.Media())
	return key(sum.Sum64()), len(hashes) > 0
}

func addWords(sum *maphash.Hash, text wire.Text) int {
	words := keyword.Words(text)
	slices.Sort(words)
	for _, word := range slices.Compact(words) {
		_, _ = sum.WriteString(word) // it cannot fail
		_ = sum.WriteByte(' ')
	}
	_ = sum.WriteByte(0)
	return len(words)
}
