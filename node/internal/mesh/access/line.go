package access

import (
	"errors"
	"math"
	"math/bits"
	"net/netip"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
)

const (
	// In eMule's ipfilter.dat, a range with this level or a higher one is let in.
	permittedLevel = 127
	columnGaps     = " \t\u00A0,;\"\n"
	maxAddrText    = len("0000:0000:0000:0000:0000:ffff:255.255.255.255")
)

var errLevel = errors.New("the level after the range is not a number")

// withoutComment spares most lines the search for one, which would be a third of the time to load.
func withoutComment(line string) string {
	line = strings.TrimSpace(line)
	plain := line == "" || line[0] < utf8.RuneSelf && line[len(line)-1] < utf8.RuneSelf
	if plain && !strings.Contains(line, "#") && !strings.Contains(line, ";") && !strings.Contains(line, "//") {
		return line
	}
	for _, said := range textfile.Lines(line) {
		return said
	}
	return ""
}

// parseLine is given a line without its comment and with it, since a name or a column may look like one.
func parseLine(line, whole string) (r Range, blocks bool, err error) {
	r, blocks, levelErr := parseLevelled(whole[max(strings.Index(whole, line), 0):])
	if !errors.Is(levelErr, errNotRange) && !errors.Is(levelErr, errLevel) {
		return r, blocks, levelErr
	}
	line = strings.Trim(line, `",;`)
	if r, err = parseNamed(line); !errors.Is(err, errNotRange) {
		return r, true, err
	}
	if errors.Is(levelErr, errLevel) {
		return Range{}, false, levelErr
	}
	bare := line
	if comment := strings.IndexAny(line, "#;"); comment >= 0 {
		bare = line[:comment]
	}
	// FIRST;LAST is not FIRST with a comment.
	if r, err = parseRange(bare); err == nil && (bare == line || !parseAddr(line[len(bare)+1:]).IsValid()) {
		return r, true, nil
	} else if err == nil {
		err = errNotRange
	}
	// What follows a mistyped address is its comment, not the rest of a name.
	if strings.Count(line, ".") < 3 && !strings.Contains(line, "::") {
		if r, namedErr := parseNamed(whole); namedErr == nil {
			return r, true, nil
		}
	}
	return Range{}, false, err
}

// parseNamed reads PeerGuardian's NAME:FIRST-LAST, and a bare FIRST-LAST of IPv6.
func parseNamed(line string) (Range, error) {
	dash := strings.LastIndexByte(line, '-')
	last := parseAddr(line[dash+1:])
	if dash < 0 || !last.IsValid() {
		return Range{}, errNotRange
	}
	before := strings.TrimSpace(line[:dash])
	if last.Is6() {
		return rangeOf6(before, last)
	}
	colon := strings.LastIndexByte(before, ':')
	if first := parseAddr(before[colon+1:]); colon >= 0 && first.IsValid() {
		return between(first, last)
	}
	return Range{}, errNotRange
}

// rangeOf6 finds where the name ends and the first address starts. Both may hold colons, and a name
// such as "bad" reads as a part of the address, so it takes the reading that is most like the last address.
func rangeOf6(before string, last netip.Addr) (Range, error) {
	var longest, best netip.Addr
	for i := max(len(before)-2*maxAddrText, 0); i < len(before); i++ {
		if i > 0 && before[i-1] != ':' {
			continue
		}
		switch first := parseAddr(before[i:]); {
		case !first.IsValid():
		case !best.IsValid():
			longest, best = first, first
		case sharedBits(first, last) > sharedBits(best, last):
			best = first
		}
	}
	switch {
	case !best.IsValid():
		return Range{}, errNotRange
	case best != longest && sharedBits(best, last) < 8:
		return Range{}, errors.New("cannot tell the name from the first address; put a space after the name's colon")
	}
	return between(best, last)
}

func sharedBits(a, b netip.Addr) int {
	others := b.As16()
	for i, octet := range a.As16() {
		if octet != others[i] {
			return 8*i + bits.LeadingZeros8(octet^others[i])
		}
	}
	return 128
}

// parseLevelled reads eMule's FIRST - LAST , LEVEL , NAME. Commas, semicolons, tabs or spaces part the
// columns, and may stand for the dash.
func parseLevelled(line string) (r Range, blocks bool, err error) {
	firstText, dash, rest := column(strings.TrimPrefix(line, `"`), columnGaps+"-")
	if !parseAddr(firstText).IsValid() {
		return Range{}, false, errNotRange
	}
	lastText, gap, rest := column(rest, columnGaps)
	levelText, afterLevel, name := column(rest, columnGaps)
	level, levelErr := strconv.ParseFloat(levelText, 64) // a spreadsheet may write 100.0
	if math.IsNaN(level) || math.IsInf(level, 0) {
		levelErr = errLevel
	}
	switch commented := strings.Contains(gap, ";") && !strings.Contains(gap, ","); {
	case !parseAddr(lastText).IsValid(), levelText == "":
		return Range{}, false, errNotRange
	case strings.Count(gap, ",") > 1 && strings.Contains(dash, "-"):
		level = 0 // an empty column
	case commented && (level > 999 || name != "" && name[0] != '#' && !strings.ContainsAny(afterLevel, ",;\t")):
		return Range{}, false, errNotRange // a comment that starts with a number
	case levelErr != nil && strings.Contains(gap, ",") && levelText[0] != '#':
		return Range{}, false, errLevel
	case levelErr != nil:
		return Range{}, false, errNotRange
	}
	r, err = parseEnds(firstText, lastText)
	return r, level < permittedLevel, err
}

// column splits text at its first run of gaps.
func column(text, gaps string) (word, gap, rest string) {
	end := strings.IndexFunc(text, func(r rune) bool { return strings.ContainsRune(gaps, r) })
	if end < 0 {
		return text, "", ""
	}
	rest = strings.TrimLeft(text[end:], gaps)
	return text[:end], text[end : len(text)-len(rest)], rest
}
