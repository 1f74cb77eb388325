// Package textfile reads text that a person saved, with whatever editor on whatever system.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"strings"
	"unicode"

	"golang.org/x/text/encoding"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	byteOrderMark = "\uFEFF"
	dosEnd        = "\x1A"
)

// Decode returns data as UTF-8 with LF line ends. It reads UTF-8, UTF-16 and UTF-32 by their byte
// order marks, UTF-16 without one where the NULs show it, and anything else as UTF-8 if it is
// valid and as Windows-1252 if not.
func Decode(data []byte) (string, error) {
	if wide, unit := wideEncoding(data); wide != nil {
		if len(data)%unit != 0 {
			return "", fmt.Errorf("the UTF-%d text ends in the middle of a character; save it again as UTF-8", 8*unit)
		}
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return "", fmt.Errorf("read UTF-%d: %w", 8*unit, err)
		}
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("not a text file: it holds NUL bytes; save it as UTF-8")
	}
	text := wire.Text(bytes.TrimPrefix(data, []byte(byteOrderMark))).String()
	text = strings.ReplaceAll(strings.TrimSuffix(text, dosEnd), "\r\n", "\n")
	return strings.ReplaceAll(text, "\r", "\n"), nil
}

// wideEncoding returns the encoding of data and the bytes in its code unit, or nil if that is one.
func wideEncoding(data []byte) (encoding.Encoding, int) {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	var nuls [2]int // at even and at odd offsets
	for i, b := range data {
		if b == 0 {
			nuls[i%2]++
		}
	}
	// Mostly Latin text has a NUL in the high half of most units, and in the low half of few.
	highHalf := func(at int) bool { return nuls[at] > len(data)/8 && nuls[at] > 4*nuls[1-at] }
	switch {
	case starts("\xFF\xFE\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case starts("\x00\x00\xFE\xFF"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case starts("\xFF\xFE"), !starts("\xFE\xFF") && highHalf(1):
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM), 2
	case starts("\xFE\xFF"), highHalf(0):
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM), 2
	}
	return nil, 1
}

// Lines yields the lines of decoded text that say something, trimmed and numbered from 1. A
// comment starts with #, ; or //, at the start of a line or after a space.
func Lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.Lines(text) {
			number++
			if line = strings.TrimFunc(cutComment(line), isBlank); line != "" && !yield(number, line) {
				return
			}
		}
	}
}

func cutComment(line string) string {
	afterBlank := true
	for i, r := range line {
		if afterBlank && (r == '#' || r == ';' || strings.HasPrefix(line[i:], "//")) {
			return line[:i]
		}
		afterBlank = isBlank(r)
	}
	return line
}

// isBlank includes the invisible characters that come along with text copied from a web page.
func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }
