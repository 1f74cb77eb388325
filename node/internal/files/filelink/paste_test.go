package filelink

import (
	"net/url"
	"reflect"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestSpellingsOfOneLinkAgree(t *testing.T) {
	const source = "http://127.0.0.1:1/pub/caf%C3%A9%20b.ogg?k=1"
	once := url.QueryEscape(source)
	clean := "magnet:?xt=" + urn + "&dn=a%20%26%20b.ogg&xl=5&xs=" + once
	want := Link{Name: "a & b.ogg", Size: 5, SHA1: wire.SHA1{1}, Sources: []Source{{Addr: "127.0.0.1:1", Path: "/pub/caf%C3%A9%20b.ogg?k=1"}}}
	texts := []string{`"` + clean + `"`, "' <" + clean + ">'\r\n", "<URL:" + clean + ">", "\ufeff“" + clean + "”", url.QueryEscape(clean), clean + "&"}
	tiger := strings.Repeat("A", 39)
	for old, spellings := range map[string][]string{
		"magnet:?":  {"MAGNET:?", "magnet:///?", "magnet://?", "magnet:/?", "magnet:", "magnet:%3F", "magnet:?&"},
		"&":         {"&amp;", "&AMP;", "&amp;amp;", "&#38;", "&#038;", "&amp;#38;", "&#x26;", "&amp%3B", `\u0026`, "\r\n  &", " & ", "&&"},
		"urn:sha1:": {"URN:SHA1:", "urn%3Asha1%3A", "urn%253Asha1%253A", "sha1:"},
		urn: {
			"urn:sha1:01" + strings.Repeat("00", 19), "urn:bitprint:" + urn[9:] + "." + tiger, "urn:bitprint:" + urn[9:] + tiger,
			urn[:20] + "\n " + urn[20:], urn + "/", urn + "&xt=urn:ed2k:00&x.vndr=gtkg&tr=udp://127.0.0.1:1",
		},
		"%20%26%20": {"+%26+", " & ", " &amp; "},
		"xl=":       {"XL=", "sz=", "xl.1="},
		"xs=":       {"as=", "xs.1=", "ws=", "xt=", "xs=\n"},
		once: {
			source, url.QueryEscape(once), "http://127.0.0.1:1/pub/café b.ogg?k=1#top", url.QueryEscape("http://127.0.0.1:1/pub/café b.ogg?k=1"),
			"http%3A//127.0.0.1%3A1/pub/caf%25C3%25A9%2520b.ogg%3Fk%3D1",
		},
	} {
		for _, spelling := range spellings {
			texts = append(texts, strings.ReplaceAll(clean, old, spelling))
		}
	}
	for _, text := range texts {
		if got, err := ParseAll(text); err != nil || !reflect.DeepEqual(got, Pasted{Files: []Link{want}}) {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
}

func TestFilesOfALinkAndWhatIsPassedOver(t *testing.T) {
	spell := strings.NewReplacer("$A", urn, "$B", wire.SHA1{2}.String(), "$H", "http://127.0.0.1:1", "$G", wire.GUID{3}.String()).Replace
	for _, c := range []struct{ query, files, skipped string }{
		{"xt.1=$A&xt.2=$B&dn.2=b&dn.1=a&xs.2=$H/b", "xt=$A&dn=a xt=$B&dn=b&xs=$H/b", ""},
		{"xt=$A&xt.1=$B&xs=$H/uri-res/N2R?$B", "xt=$A xt=$B&xs=$H/uri-res/N2R?$B", ""},
		{"xt.1=$A&xt.2=$A&xs.1=$H/a&xs.2=$H/b", "xt=$A&xs=$H/a&xs=$H/b", ""},
		{"dn.1=a&xs.1=$H/a&dn.2=b&xs.2=$H/b", "dn=a&xs=$H/a dn=b&xs=$H/b", ""},
		{"dn=by $H&xt=$A", "xt=$A&dn=by+$H", ""},
		{"xt=$A\nmagnet:?xt=$B", "xt=$A xt=$B", ""},
		{"xt=$A&xs=$H/get/a?b=1&c=2&dn=a", "xt=$A&dn=a&xs=" + escape("http://127.0.0.1:1/get/a?b=1&c=2"), ""},
		{"xt=$A&xs=push://$G:127.0.0.2:1:127.0.0.3:1/uri-res/N2R?$A", "xt=$A&xs=http://0.0.0.0:0/uri-res/N2R?$A#servent=$G,hub=127.0.0.2:1,proxy=127.0.0.2:1,proxy=127.0.0.3:1,firewalled", ""},
		{"xt.1=$A&xt.2=$B&xs=$H/a", "xt=$A xt=$B", "which this belongs to"},
		{"xt.1=$A&xt.2=urn:sha1:short", "xt=$A", "base-32"},
		{"xt=$A&xs=$H/uri-res/N2R?urn:tree:tiger:AA&xs=$H/a", "xt=$A&xs=$H/a", "tiger"},
		{"xt=$A&xs=$H/uri-res/N2X?$A", "xt=$A", "hash tree"},
		{"xt=$A&xs=$H/uri-res/N2R?$B&xs=$H/a", "xt=$A&xs=$H/a", "another SHA-1"},
		{"xt=$A&xs=ftp://127.0.0.1/\x1b", "xt=$A", `ftp://127.0.0.1/\x1b`},
		{"xt=$A&xs=http://me@127.0.0.1/a", "xt=$A", "password"},
		{"xt=$A&sx=1", "xt=$A", "not known"},
		{"xs=$H/a&xs=$H/b", "xs=$H/a&xs=$H/b", "only the first"},
	} {
		var want []Link
		for query := range strings.FieldsSeq(spell(c.files)) {
			link, err := Parse(magnetScheme + query)
			if err != nil {
				t.Fatal(err)
			}
			want = append(want, link)
		}
		got, err := ParseAll(magnetScheme + spell(c.query))
		if skipped := strings.Join(got.Skipped, "\n"); err != nil || !reflect.DeepEqual(got.Files, want) ||
			!strings.Contains(skipped, c.skipped) || c.skipped == "" && skipped != "" {
			t.Errorf("%s: got %+v, %v", c.query, got, err)
		}
	}
	for query, want := range map[string]string{
		"xt=$A&xt=$B": "number their keys", "kt=blue+moon": "filbert search", "xs=ftp://127.0.0.1/a": "ftp://",
		strings.Repeat("xt=$A magnet:?", maxFiles) + "xt=$A": "the limit is 256", strings.Repeat("&", maxParams): "parameters",
	} {
		if _, err := ParseAll(magnetScheme + spell(query)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v", query, err)
		}
	}
}
