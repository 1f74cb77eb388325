package wire_test

import (
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestCutSplitsNoCharacter(t *testing.T) {
	for text, want := range map[wire.Text]wire.Text{"": "", "abcd": "abcd", "abcde": "abcd", "榛子": "榛", "a榛子": "a榛", "caf\xe9\xa9": "caf\xe9"} {
		if got := text.Cut(4); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
