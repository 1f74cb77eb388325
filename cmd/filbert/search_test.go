package main

import (
	"bufio"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// A search whose last two words do not fit the short text, and the worst results first.
const longSearch = "extraordinary circumstances red fox"

func unranked(from netip.AddrPort) []byte {
	hit := wire.Hit{Addr: from, Servent: wire.NewGUID()}
	for i, name := range []wire.Text{"take 3", "take 2 fox", "take 1 red fox"} {
		hit.Results = append(hit.Results, wire.Result{Index: uint32(i + 1), Size: 9, Name: name})
	}
	return hit.Payloads(4096)[0]
}

// answerUnranked is a hub for one leaf at a time.
func answerUnranked(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		r := bufio.NewReader(conn)
		if _, err := wire.ReadHead(r); err == nil {
			fmt.Fprint(conn, "GNUTELLA/0.6 200 OK\r\nX-Ultrapeer: True\r\n\r\n")
			_, _ = wire.ReadHead(r) // a failure shows in the results
		}
		messages := bufio.NewScanner(r)
		messages.Split(func(data []byte, _ bool) (int, []byte, error) {
			m, err := wire.Next(data)
			return len(m), m, err
		})
		for messages.Scan() {
			if m := wire.Message(messages.Bytes()); m.Type() == wire.TypeQuery {
				hit := unranked(netip.MustParseAddrPort(listener.Addr().String()))
				_, _ = conn.Write(wire.Header{GUID: m.GUID(), Type: wire.TypeHit, TTL: 2}.Append(nil, hit))
			}
		}
		conn.Close()
	}
}

func TestSearchPrintsTheBestFirst(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	go answerUnranked(listener)
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	defer func(stdout *os.File) { os.Stdout = stdout }(os.Stdout)
	for json, want := range map[bool]string{
		false: `(?s)^1\. take 1 red fox \(9 B\).*2\. take 2 fox \(9 B, name lacks 1 of.*3\. take 3 \(9 B, name lacks 2 of`,
		true:  `take 1.*"missing_words":0.*\n.*take 2.*"missing_words":1.*\n.*take 3.*"missing_words":2`,
	} {
		path := filepath.Join(t.TempDir(), "stdout")
		os.Stdout, err = os.Create(path)
		must(t, err)
		c := searchCommand{Words: strings.Fields(longSearch), Connect: []string{listener.Addr().String()}, Wait: time.Second}
		c.JSON = json
		must(t, c.Run(t.Context()))
		must(t, os.Stdout.Close())
		if printed, _ := os.ReadFile(path); !regexp.MustCompile(want).Match(printed) {
			t.Errorf("got\n%s", printed)
		}
	}
}
