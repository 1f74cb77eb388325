package wire_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestRootIsReadInEveryFormOfResult(t *testing.T) {
	hash, root := wire.SHA1{1, 0, 2}, wire.Tiger{3, 0, 4}
	plain := []byte(hash.String() + "\x1c")
	for name, extensions := range map[string][]byte{
		"ours":       wire.NewResult(1, "a", 5<<30, hash).WithTiger(root).Extensions,
		"lower case": []byte(strings.ToLower(hash.Bitprint(root))),
		"GGEP H":     ggep.Append(nil, "H", slices.Concat([]byte{2}, hash[:], root[:])),
		"GGEP TT":    ggep.Append(slices.Clip(plain), "TT", root[:]),
		"ttroot":     slices.Concat(plain, []byte("urn:ttroot:"+root.Digits())),
		"tree":       slices.Concat(plain, []byte("urn:tree:tiger/:"+root.Digits())),
	} {
		r := wire.Result{Extensions: extensions}
		if size, got := r.Details(); got != hash || r.Tiger() != root || name == "ours" && size != 5<<30 {
			t.Errorf("%s: %d bytes, %v and %v", name, size, got, r.Tiger())
		}
	}
	if r := wire.NewResult(1, "a", 9, wire.SHA1{}).WithTiger(root); len(r.Extensions) > 0 {
		t.Errorf("a root with no SHA-1 is sent as %q", r.Extensions)
	}
	for _, bad := range []string{"", hash.String(), "urn:bitprint:", hash.Bitprint(root) + "A", root.String()[:53], "urn:tree:tiger:" + strings.Repeat("1", 39)} {
		if got, err := wire.ParseTiger(bad); err == nil {
			t.Errorf("%q reads as %v", bad, got)
		}
	}
}
