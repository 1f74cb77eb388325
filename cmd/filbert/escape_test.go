package main

import (
	"bytes"
	"encoding/json"
	"testing"
)

func TestJSONKeepsItsValueAndCannotSteerATerminal(t *testing.T) {
	const text = "é\x1b\x7f\u009b\u202e\U000e0001"
	var out bytes.Buffer
	if err := json.NewEncoder(terminalSafeJSON{&out}).Encode(text); err != nil {
		t.Fatal(err)
	}
	var back string
	if err := json.Unmarshal(out.Bytes(), &back); err != nil || back != text || out.String() != `"é\u001b\u007f\u009b\u202e\udb40\udc01"`+"\n" {
		t.Errorf("wrote %s, which reads back as %q, %v", &out, back, err)
	}
}
