package textfile

import (
	"maps"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestDecodeReadsEveryWayOfSaving(t *testing.T) {
	const want = "# café €\n127.0.0.1:6346\n\nlast"
	for name, saved := range map[string]encoding.Encoding{
		"UTF-8":          unicode.UTF8,
		"UTF-8, mark":    unicode.UTF8BOM,
		"UTF-16LE":       unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":       unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE, mark": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE, mark": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE, mark": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE, mark": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
		"Windows-1252":   charmap.Windows1252,
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			data, err := saved.NewEncoder().Bytes([]byte(strings.ReplaceAll(want, "\n", lineEnd)))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := Decode(data); got != want || err != nil {
				t.Errorf("%s with %q: got %q, %v", name, lineEnd, got, err)
			}
		}
	}
}

func TestDecodeEdges(t *testing.T) {
	for data, want := range map[string]string{
		"": "", "\xFF\xFE": "", "a\r\n\x1A": "a\n", "\xEF\xBB\xBFcaf\xE9": "café",
		"\xFE\xFF\x4E\x00\x4E\x00": "一一", // the mark counts for more than the NULs
	} {
		if got, err := Decode([]byte(data)); got != want || err != nil {
			t.Errorf("Decode(%q) = %q, %v; want %q", data, got, err, want)
		}
	}
	for data, cause := range map[string]string{
		"\xFF\xFEa\x00b":                  "middle of a character",
		"\x7FELF\x02\x01\x00\x00\x00\x00": "not a text file",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("Decode(%q): %v; want %q", data, err, cause)
		}
	}
}

func TestLines(t *testing.T) {
	text := "# head\n\u00A0one\u200B\n\n  ; note\n\uFEFFtwo\t# why\n// note\nhttp://host/a#b;c"
	want := map[int]string{2: "one", 5: "two", 7: "http://host/a#b;c"}
	if got := maps.Collect(Lines(text)); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xFF\xFEa\x00\r\x00\x00\xD8"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, _ := Decode(data); !utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") {
			t.Errorf("got %q", text)
		}
	})
}
