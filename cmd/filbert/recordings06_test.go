package main

import (
	"bufio"
	"bytes"
	"encoding/base32"
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

// indexFacts turns what an index says of a message into what decode must print for it.
var indexFacts = []struct{ pattern, printed string }{
	{`^(\w+) ttl=(\d+) hops=(\d+) len=(\d+)`, `$1 guid=`},
	{`^\w+ (ttl=\d+ hops=\d+ len=\d+)`, `$1`},
	{`^(\w+) \| (\w{32}) \| (\d+) \| (\d+) \| (\d+) \|`, `$1 guid=$2 ttl=$3 hops=$4 len=$5`},
	{`RESET \w+=(\d+) infinity=(\d+)`, `reset slots=$1 infinity=$2`},
	{`PATCH (\d+/\d+) compressor=1 bits=(\d)`, `patch $1 zlib=true bits=$2`},
	{`len=\d+ (\w{4}/\d+v\d+)`, `id=$1`},
	{`'(\w{4})'/(\d+) v(\d+)`, `id=$1/${2}v$3`},
	{`x00'/(\d+) v(\d+)`, `id=0000/${1}v$2`},
	{`127\.[\d.]+:\d+`, `addr=$0`},
	{`files=(\d+) k[bB]=(\d+)`, `files=$1 kb=$2`},
	{`speed=\d+|servent=\w+|index=\d+|urn:sha1:\w+|GGEP\{.*?\}`, `$0`},
	{`(index=\d+ size=\d+) (?:name='|")(.*?)['"]`, `$1 name="$2"`},
	{`flag bytes=(\w+) text='(.*?)'`, `flags=$1 text="$2"`},
	{`first two bytes (\w+) (\w+), text (".*?")`, `flags=$1$2 text=$3`},
	{`(?:trailer |vendor=)(\w{4}) open(?:-data)?=[23]c21`, `vendor=$1 firewalled=false busy=false`},
	{`(?:trailer |vendor=)(\w{4}) open(?:-data)?=[13]d[02]1`, `vendor=$1 firewalled=true busy=false`},
	{`private=01c38242484000`, `GGEP{BH}`},
	{`private=01c302424840c4`, `GGEP{BH PUSH=`},
	{`code=(\d+) '(.*)\\x00'`, `code=$1 reason="$2"`},
	{`^hsep .* 010{14}050{14}19200{12}`, `0:{hosts=1 files=5 kib=8217}`},
}

var (
	indexEntry     = regexp.MustCompile(`(?m)^(?:(\d+)\.|\| (\d+) \|) (.*(?:\n  - .*)*)`)
	indexCount     = regexp.MustCompile(`\*\*(\d+) messages`)
	indexHead      = regexp.MustCompile("(?m)^- `.*")
	indexQuote     = regexp.MustCompile("`\t?(.*?)`")
	indexBody      = regexp.MustCompile(`body: [1-9]\d* bytes`)
	indexBitprint  = regexp.MustCompile(`GGEP\{H=02(\w{40})`)
	printedMessage = regexp.MustCompile(`(?m)^\d+\. (.*(?:\n     .*)*)`)
)

func TestRecordings06DecodeToTheirIndex(t *testing.T) {
	root := os.Getenv("FILBERT_CAPTURES")
	if root == "" {
		t.Skip("FILBERT_CAPTURES is not set")
	}
	for _, servent := range []string{"gtk-gnutella", "limewire"} {
		index, err := os.ReadFile(filepath.Join(root, servent, "INDEX.md"))
		files, _ := filepath.Glob(filepath.Join(root, servent, "*.bin"))
		if err != nil || len(files) == 0 {
			t.Fatalf("%s: %d recordings, %v", servent, len(files), err)
		}
		for _, file := range files {
			t.Run(filepath.Base(file), func(t *testing.T) {
				_, section, found := strings.Cut(string(index), "\n## "+filepath.Base(file))
				if section, _, _ = strings.Cut(section, "\n## "); !found {
					t.Fatal("the index does not list it")
				}
				compareWithIndex(t, decodeToText(t, file), strings.ReplaceAll(section, "(cobs)", ""))
			})
		}
	}
}

func decodeToText(t *testing.T, path string) string {
	recording, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	out, err := os.Create(filepath.Join(t.TempDir(), "out"))
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	stdout := os.Stdout
	os.Stdout = out
	err = new(decodeCommand).decode(bufio.NewReader(bytes.NewReader(recording)))
	if os.Stdout = stdout; err != nil {
		t.Fatal(err)
	}
	printed, _ := os.ReadFile(out.Name())
	return string(printed)
}

func compareWithIndex(t *testing.T, printed, section string) {
	expect := func(text, want string) {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in:\n%s", want, text)
		}
	}
	for _, quote := range indexQuote.FindAllStringSubmatch(strings.Join(indexHead.FindAllString(section, -1), ""), -1) {
		expect(printed, quote[1])
	}
	expect(printed, indexBody.FindString(section))
	messages, count := printedMessage.FindAllStringSubmatch(printed, -1), 0
	if stated := indexCount.FindStringSubmatch(section); stated != nil {
		count, _ = strconv.Atoi(stated[1])
	}
	entries := indexEntry.FindAllStringSubmatch(section, -1)
	if len(messages) != count || count > 0 && len(entries) == 0 {
		t.Fatalf("%d messages, where the index counts %d and lists %d", len(messages), count, len(entries))
	}
	for _, entry := range entries {
		at, _ := strconv.Atoi(entry[1] + entry[2])
		if entry[1] != "" { // lists count from 1, tables from 0
			at--
		}
		for _, fact := range indexFacts {
			pattern := regexp.MustCompile(fact.pattern)
			for _, match := range pattern.FindAllStringSubmatchIndex(entry[3], -1) {
				expect(messages[at][1], string(pattern.ExpandString(nil, fact.printed, entry[3], match)))
			}
		}
		if bitprint := indexBitprint.FindStringSubmatch(entry[3]); bitprint != nil {
			hash, _ := hex.DecodeString(bitprint[1])
			expect(messages[at][1], "urn:sha1:"+base32.StdEncoding.EncodeToString(hash))
		}
	}
}

func TestDescribeShowsWhatNoRecordingHolds(t *testing.T) {
	hash := wire.SHA1{1}
	hit := wire.Hit{Results: []wire.Result{wire.NewResult(1, "big", 5<<30, hash)}, Trailer: wire.Trailer{Vendor: "FILB", Busy: true}.Bytes()}
	for _, c := range []struct {
		kind    wire.Type
		payload []byte
		want    string
	}{
		{wire.TypeHit, hit.Payloads(1000)[0], fmt.Sprintf("busy=true\n     index=1 size=5368709120 name=\"big\" %s GGEP{LF=0000004001}", hash)},
		{wire.TypeQuery, wire.Query{Extensions: []byte(hash.String())}.Append(nil), `text="" ` + hash.String()},
		{wire.TypeQuery, []byte("\x80\x00a\x00\xc3\x82XQ\x42a\x1b"), `text="a" whole_text="a\x1b" GGEP{XQ=611b}`},
		{wire.TypeBye, wire.Bye{Code: 400, Reason: "\x1b[2J"}.Append(nil), `code=400 reason="\x1b[2J"`},
		{wire.TypePing, []byte("\xc3\x81\x1b\x40"), `GGEP{\x1b}`},
		{wire.TypeVendor, []byte("LIME"), "malformed vendor: 4 bytes, where 8 is the least"},
	} {
		if got := describe(wire.Header{Type: c.kind}.Append(nil, c.payload)).String(); !strings.HasSuffix(got, c.want) {
			t.Errorf("got  %s\nwant …%s", got, c.want)
		}
	}
}

func FuzzDescribe(f *testing.F) {
	f.Add(byte(wire.TypeHit), []byte("\x00portIPspeedLIME\x02\x3c\x21\x01\xc3\x82BH\x400123456789abcdef"))
	f.Add(byte(wire.TypeVendor), []byte("LIME\x15\x00\x01\x00"))
	f.Fuzz(func(t *testing.T, kind byte, payload []byte) {
		if text := describe(wire.Header{Type: wire.Type(kind)}.Append(nil, payload)).String(); strings.ContainsAny(text, "\x00\r\x1b") {
			t.Errorf("%q could steer a terminal", text)
		}
	})
}

func TestDecodeNamesVendorMessagesAndPushProxies(t *testing.T) {
	trailer := wire.Trailer{Vendor: "TEST", Proxies: wire.Proxies{netip.MustParseAddrPort("127.0.0.2:1"), netip.MustParseAddrPort("[::1]:2")}}
	hit := wire.Hit{Addr: wire.NoAddr(), Trailer: trailer.Bytes(), Results: []wire.Result{{Name: "a"}}}
	for want, m := range map[string]wire.Message{
		"id=LIME/21v2 name=push-proxy-request": wire.Header{Type: wire.TypeVendor}.Append(nil, []byte("LIME\x15\x00\x02\x00")),
		"proxy=127.0.0.2:1 proxy=[::1]:2":      wire.Header{Type: wire.TypeHit}.Append(nil, hit.Payloads(999)[0]),
	} {
		if got := describe(m).String(); !strings.Contains(got, want) {
			t.Errorf("no %q in %q", want, got)
		}
	}
}
