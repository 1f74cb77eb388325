package filelink

import (
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"

	"github.com/filbert-p2p/filbert/node/wire"
)

const urn = "urn:sha1:AEAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"

func TestParse(t *testing.T) {
	named := func(name wire.Text) Link {
		return Link{Name: name, Sources: []Source{{Addr: "127.0.0.1:6346", Index: 7, Name: name}}}
	}
	hash := wire.SHA1{1}
	for text, want := range map[string]Link{
		"http://127.0.0.1:6346/get/7/caf%E9%20a+b.txt":  named("caf\xe9 a+b.txt"),
		"HTTP://127.0.0.1:6346/get/7/100% #1 why?.mp3/": named("100% #1 why?.mp3"),
		"http://127.0.0.1:6346/get/7/..%2F..%2Fx":       named("../../x"),
		"magnet:?xs=http://127.0.0.1:6346/get/7/a%2525": named("a%25"),
		"http://[::1]/uri-res/N2R?" + urn:               {SHA1: hash, Sources: []Source{{Addr: "[::1]:80"}}},
		"magnet:?xt=urn:btih:ff&xt.2=" + strings.ToLower(urn) + "&dn=a+b%2B&xl=5&tr=x&xs=dchub://localhost" +
			"&xs.1=http%3A%2F%2Flocalhost%3A1%2Furi-res%2FN2R%3F" + urn + "&as=http://localhost:2/pub/a%20b?x": {
			Name: "a b+", Size: 5, SHA1: hash, Sources: []Source{{Addr: "localhost:1"}, {Addr: "localhost:2", Path: "/pub/a%20b?x"}},
		},
		"http://0.0.0.0:6346/get/7/a#size=9,servent=02000000000000000000000000000000,hub=127.0.0.2:1,firewalled,new=1": {
			Name: "a", Size: 9, Sources: []Source{{Index: 7, Name: "a", Servent: wire.GUID{2}, Hub: "127.0.0.2:1", Firewalled: true}},
		},
	} {
		if got, err := Parse(" " + text + "\n"); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %#v, %v", text, got, err)
		}
	}
}

func TestBadLinksSayWhy(t *testing.T) {
	for text, want := range map[string]string{
		"song.mp3":                               "neither http://",
		"http://127.0.0.1:1/song.mp3":            "neither /get/",
		"http://127.0.0.1:99999/get/1/a":         "not HOST:PORT",
		"http://\x1b[2J:1/get/1/a":               `"\x1b[2J:1" is not HOST:PORT`,
		"http://127.0.0.1:1/get/x/a":             "file index",
		"http://127.0.0.1:1/get/1/":              "no file name",
		"http://0.0.0.0:1/get/1/a":               "neither an address",
		"http://127.0.0.1:1/get/1/a#size=-1":     "size -1",
		"http://127.0.0.1:1/get/1/a#servent=xy":  "hex digits",
		"http://127.0.0.1:1/uri-res/N2R?urn:x:y": "base-32",
		"magnet:?xt=urn:btih:ff":                 "neither a SHA-1",
		"magnet:?xt=urn:sha1:short":              "base-32",
		"magnet:?xt=" + urn + "&xl=big":          "not a number",

		"magnet:?xt=" + urn + "&xs=http://127.0.0.1:1/uri-res/N2R?" + wire.SHA1{2}.String(): "two different",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestLinksRoundTripAndNeedNoQuotes(t *testing.T) {
	plain := regexp.MustCompile(`^[\w:/.,%#=~-]+$`)
	name := rapid.OneOf(rapid.SampledFrom([]wire.Text{"", "a"}), rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) wire.Text { return wire.Text(b) }))
	addr := rapid.SampledFrom([]string{"127.0.0.1:6346", "localhost:80", ""})
	source := rapid.Custom(func(t *rapid.T) Source {
		return Source{
			Addr: addr.Draw(t, "addr"), Index: rapid.Uint32().Draw(t, "index"), Name: name.Draw(t, "name"),
			Servent: wire.GUID{rapid.Byte().Draw(t, "servent")}, Hub: addr.Draw(t, "hub"), Firewalled: rapid.Bool().Draw(t, "firewalled"),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		link := Link{Name: name.Draw(t, "name"), Size: rapid.Int64Range(0, MaxSize).Draw(t, "size"), SHA1: wire.SHA1{rapid.Byte().Draw(t, "hash")}}
		link.Sources = append(link.Sources, rapid.SliceOfN(source, 0, 3).Draw(t, "sources")...)
		if link.Check() != nil {
			t.Skip()
		}
		text := link.String()
		if got, err := Parse(text); err != nil || !reflect.DeepEqual(got, link) {
			t.Fatalf("%s: got %#v, %v", text, got, err)
		}
		if len(link.Sources) > 0 && link.Sources[0].Name != "" && !plain.MatchString(text) {
			t.Fatalf("%s needs quotes", text)
		}
	})
}

func TestWithUpdatesAndIsBounded(t *testing.T) {
	old := Source{Addr: "127.0.0.1:1", Index: 1, Servent: wire.GUID{1}}
	moved, neighbour := Source{Addr: "127.0.0.2:1", Index: 2, Servent: old.Servent}, Source{Addr: "127.0.0.2:1", Servent: wire.GUID{2}}
	link := Link{}.With(old, moved, Source{Addr: moved.Addr}, neighbour)
	if !reflect.DeepEqual(link.Sources, []Source{moved, neighbour}) {
		t.Errorf("got %#v", link.Sources)
	}
	for i := range 200 {
		link = link.With(Source{Servent: wire.GUID{3, byte(i)}})
	}
	if len(link.Sources) != MaxSources {
		t.Errorf("%d sources", len(link.Sources))
	}
}

func FuzzParse(f *testing.F) {
	f.Add("http://127.0.0.1:1/get/7/a%20#size=9,sha1=" + urn[9:] + ",also=localhost:2/8/b,firewalled")
	f.Add("magnet:?xt=" + urn + "&dn=a&as=http://localhost/a&xs=http://[::1]:1/get/1/b")
	f.Add("<MAGNET:///?xt.1=" + urn + "&amp;dn.1=a & b&#38;xs.1=https%253A%252F%252Flocalhost%252Fé&xt.2=sha1:" + strings.Repeat("0a", 20) + ">")
	f.Add("magnet:?xt=" + wire.SHA1{1}.Bitprint(wire.Tiger{2}) + "&xs=http://localhost/get/1/a#tiger=" + wire.Tiger{3}.Digits())
	f.Add("magnet:?xs=push://" + wire.GUID{1}.String() + ":127.0.0.1:1/get/1/a\nhttps://localhost/get/1/a")
	f.Fuzz(func(t *testing.T, text string) {
		pasted, err := ParseAll(text)
		if err != nil {
			return
		}
		for _, report := range pasted.Skipped {
			if strings.ContainsFunc(report, unicode.IsControl) {
				t.Errorf("the report %q is not fit for a terminal", report)
			}
		}
		link := pasted.Files[len(pasted.Files)-1]
		again, err := Parse(link.String())
		if err != nil || !reflect.DeepEqual(again.Sources, link.Sources) || again.SHA1 != link.SHA1 || again.Tiger != link.Tiger || again.Size != link.Size {
			t.Errorf("%#v came back as %#v, %v", link, again, err)
		}
	})
}

func TestRootOfALink(t *testing.T) {
	hash, root := wire.SHA1{1}, wire.Tiger{2}
	for text, want := range map[string]wire.Tiger{
		"magnet:?xt=" + hash.Bitprint(root):                                                 root,
		"magnet:?xt=" + strings.Replace(hash.Bitprint(root), ".", "", 1):                    root,
		"magnet:?xt=" + root.String() + "&xt=" + hash.String():                              root,
		"magnet:?xt=" + hash.String() + "&xt=tree:tiger/:" + strings.ToLower(root.Digits()): root,
		"magnet:?xs=http://localhost/uri-res/N2R?" + hash.Bitprint(root):                    root,
		"http://localhost/uri-res/N2R?" + hash.Bitprint(root):                               root,
		"http://localhost/get/1/a#tiger=" + root.Digits() + ",sha1=" + hash.String()[9:]:    root,
		"magnet:?xt=" + hash.Bitprint(root) + "&xt=" + wire.Tiger{3}.String():               root,
		"magnet:?xt=" + hash.Bitprint(root)[:60] + "&xs=http://localhost/a":                 {},
		"http://localhost/get/1/a#tiger=" + root.Digits():                                   {},
	} {
		link, err := Parse(text)
		if again, _ := Parse(link.String()); err != nil || link.Tiger != want || again.Tiger != want {
			t.Errorf("%s has the root %v, and is written as %s: %v", text, link.Tiger, link, err)
		}
	}
}
