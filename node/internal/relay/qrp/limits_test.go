package qrp

import (
	"fmt"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestOnlyTheFirstWordsOfAQueryMustMatch(t *testing.T) {
	var table Table
	var text string
	for n := range 16 {
		if table.Matches(textQuery(wire.Text(text + "absent"))) {
			t.Errorf("word %d is not required", n+1)
		}
		word := fmt.Sprint("word", n)
		table.Add(word)
		text += word + " "
	}
	if !table.Matches(textQuery(wire.Text(text + "absent"))) {
		t.Error("word 17 is required")
	}
}
