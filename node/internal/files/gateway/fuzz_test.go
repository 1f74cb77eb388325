package gateway

import (
	"bufio"
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Whatever a caller sends, the source gets one request, with no field but those that may pass.
func FuzzRequest(f *testing.F) {
	f.Add(formatOpening("127.0.0.1:1", "a", wire.GUID{1}, 7).Bytes())
	f.Add([]byte("GET /get/1/a b%zz HTTP/1.1\r\nRange: bytes=1-\rX-Alt: 127.0.0.1\r\nX-Node: 127.0.0.1:1\r\n\r\n"))
	f.Add([]byte("HEAD /uri-res/N2X?urn:sha1:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAB HTTP/1.1\n\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		head, _ := wire.ReadHead(bytes.NewReader(data))
		if servent, index, err := parseOpening(head); err == nil {
			if again, at, err := parseOpening(formatOpening("", "", servent, index)); again != servent || at != index || err != nil {
				t.Errorf("%v %d came back as %v %d: %v", servent, index, again, at, err)
			}
		}
		r, ok := parseRequest(head)
		if !ok {
			return
		}
		r.hash()
		if name := r.name(httpget.Passed{}); len(name) > maxText {
			t.Errorf("a name of %d bytes", len(name))
		}
		sent := bufio.NewReader(bytes.NewReader(r.head().Bytes()))
		passed, err := wire.ReadHead(sent)
		if err != nil {
			return // too long for the source
		}
		if _, err := sent.Peek(1); err == nil {
			t.Error("more follows the request")
		}
		for _, field := range passed.Fields[1:] {
			if !slices.Contains(requestFields, strings.ToLower(field.Name)) {
				t.Errorf("%q passed", field.Name)
			}
		}
	})
}
