package question

import (
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestWording(t *testing.T) {
	for text, want := range map[string]wire.Text{
		"Amber Walrus":                           "Amber Walrus",
		"*.ogg":                                  "*.ogg",
		"a.ogg":                                  "a ogg",
		"his/hers (take 2)":                      "his hers take 2",
		`"Don't" R&B & soul`:                     "dont r&b soul",
		"Øresund κόσμος":                         "ø resund κοσμοσ",
		"caf\xe9":                                "cafe",
		"東京の天気、ガイド":                              "東京 の 天気 ガイド",
		"the extraordinary life of the walruses": "extraordinary life of walruses",
		"a " + strings.Repeat("x", 40):           wire.Text(strings.Repeat("x", 30)),
	} {
		q, err := Parse(text)
		got := q.Query(wire.V06, 0)
		if err != nil || got.Text != want || got.WholeText().String() != wire.Text(text).String() {
			t.Errorf("%q goes as %q and %q, want %q; %v", text, got.Text, got.WholeText(), want, err)
		}
		if text == string(want) && len(got.Extensions) > 0 {
			t.Errorf("%q is sent twice", text)
		}
	}
}

func TestSearchTellsOfIPv6(t *testing.T) {
	q := ForFile(wire.SHA1{1}, "his/hers.ogg").WithStack(wire.IPv6Only)
	if got := q.Query(wire.V06, 0); got.Stack() != wire.IPv6Only || got.WholeText() != "his/hers" || len(got.SHA1s()) != 1 {
		t.Errorf("got %q", got.Extensions)
	}
	if got := q.Query(wire.V04, 0); len(got.Extensions) > 0 {
		t.Errorf("0.4 gets %q", got.Extensions)
	}
}

func TestSignsAloneAreNoSearch(t *testing.T) {
	if _, err := Parse("(?)"); err == nil || !strings.Contains(err.Error(), "no word") {
		t.Errorf("got %v", err)
	}
	if got := ForFile(wire.SHA1{1}, "(?).ogg").Query(wire.V06, 0); got.Text != `\` || got.WholeText() != `\` {
		t.Errorf("a file of that name is sought as %+v", got)
	}
}

func TestEveryQuerySuitsEveryServent(t *testing.T) {
	letters := rapid.RuneFrom([]rune("aaaabbZ9    _#!|?<>^():;/\\[]{}'&.+éø東の𠮷🎵⑴ﷺ？\u0301"))
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.OneOf(rapid.StringOfN(letters, 0, 300, -1), rapid.StringOfN(letters, 80, 300, -1), rapid.String()).Draw(t, "text")
		text += rapid.SampledFrom([]string{"", strings.Repeat("\xe9", 150)}).Draw(t, "Windows-1252")
		hash := wire.SHA1{1}
		byHash := ForFile(hash, wire.Text(text))
		if got := byHash.Query(wire.V06, 0).SHA1s(); len(got) != 1 || got[0] != hash {
			t.Fatalf("asks for %v", got)
		}
		questions := []Question{byHash}
		if byWords, err := Parse(text); err == nil {
			questions = append(questions, byWords)
		}
		for i, q := range questions {
			q = q.WithStack(wire.Stack(rapid.IntRange(0, 2).Draw(t, "stack")))
			for _, dialect := range []wire.Dialect{wire.V04, wire.V06} {
				query := q.Query(dialect, 0)
				sent := string(query.Text)
				refused := strings.ContainsAny(sent, "_#!|?<>^():;/\\[]{}\x00") && (i > 0 || sent != `\`)
				if refused || sent == "" || !utf8.ValidString(sent) || len(utf16.Encode([]rune(sent))) > 30 {
					t.Fatalf("LimeWire drops %q", sent)
				}
				if size := wire.HeaderSize + len(query.Append(nil)); size > 256 {
					t.Fatalf("%d bytes", size)
				}
			}
		}
	})
}
