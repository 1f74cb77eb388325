package access

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/filbert-p2p/filbert/node/internal/textfile"
)

const (
	maxFileBytes = 64 << 20 // before and after inflation
	maxProblems  = 5        // for each file
	// In eMule's ipfilter.dat, a range with this level or a higher one is let in.
	permittedLevel = 127
)

// Rules are the allowed ranges and the blocklists. They do not change once loaded; the zero value lets everyone in.
type Rules struct{ allowed, blocked set }

// Problem is a line of a blocklist that was passed over.
type Problem struct {
	File string
	Line int
	Err  error
	// More counts the file's further bad lines, on the last that is reported.
	More int
}

func (p Problem) Error() string {
	text := fmt.Sprintf("%s: line %d: %v", p.File, p.Line, p.Err)
	if p.More > 0 {
		text += fmt.Sprintf(" (and %d more)", p.More)
	}
	return text
}

// LoadRules reads the blocklist files. If allow is not empty, only its ranges get in.
func LoadRules(allow, blocklists []string) (*Rules, []Problem, error) {
	rules := new(Rules)
	for _, text := range allow {
		r, err := ParseRange(text)
		if err != nil {
			return nil, nil, fmt.Errorf("allow %w", err)
		}
		rules.allowed.add(r)
	}
	var all []Problem
	for _, file := range blocklists {
		text, err := readText(file)
		if err != nil {
			return nil, nil, fmt.Errorf("blocklist %s: %w", file, err)
		}
		problems, usable := rules.block(file, text)
		if !usable && len(problems) > 0 {
			return nil, nil, fmt.Errorf("no line is CIDR, PeerGuardian or ipfilter.dat text in blocklist %w", problems[0])
		}
		all = append(all, problems...)
	}
	rules.allowed.seal()
	rules.blocked.seal()
	return rules, all, nil
}

func (rules *Rules) block(file, text string) (problems []Problem, usable bool) {
	number := 0
	for whole := range strings.Lines(text) {
		number++
		if line := withoutComment(whole); line != "" {
			r, blocks, err := parseLine(line, whole)
			switch {
			case err != nil && len(problems) == maxProblems:
				problems[maxProblems-1].More++
			case err != nil:
				problems = append(problems, Problem{File: file, Line: number, Err: fmt.Errorf("%.80q: %w", line, err)})
			case blocks:
				rules.blocked.add(r)
			}
			usable = usable || err == nil
		}
	}
	return problems, usable
}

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

// parseLine is given a line without its comment and with it, since a name may hold what looks like one.
func parseLine(line, whole string) (r Range, blocks bool, err error) {
	if r, err = parseNamed(line); !errors.Is(err, errNotRange) {
		return r, true, err
	}
	if r, blocks, err = parseLevelled(line); !errors.Is(err, errNotRange) {
		return r, blocks, err
	}
	if r, err = parseRange(line); err == nil {
		return r, true, nil
	}
	if r, namedErr := parseNamed(whole); namedErr == nil {
		return r, true, nil
	}
	return Range{}, false, err
}

// parseNamed reads PeerGuardian's NAME:FIRST-LAST, which is IPv4 only. The name may hold colons.
func parseNamed(line string) (Range, error) {
	colon := strings.LastIndexByte(line, ':')
	first, last, ok := strings.Cut(line[colon+1:], "-")
	if colon < 0 || !ok {
		return Range{}, errNotRange
	}
	return parseEnds(first, last)
}

// parseLevelled reads eMule's FIRST - LAST , LEVEL , NAME, in which a comma may stand for the dash.
func parseLevelled(line string) (r Range, blocks bool, err error) {
	end := strings.IndexAny(line, "-,")
	last, rest, _ := strings.Cut(line[end+1:], ",")
	if end < 0 || rest == "" {
		return Range{}, false, errNotRange
	}
	if r, err = parseEnds(line[:end], last); err != nil {
		return Range{}, false, err
	}
	levelText, _, _ := strings.Cut(rest, ",")
	level, err := strconv.Atoi(strings.TrimSpace(levelText))
	if err != nil {
		return Range{}, false, errors.New("the level after the range is not a number")
	}
	return r, level < permittedLevel, nil
}

// readText returns a file's text, inflated if it is gzipped. Its errors leave the name to the caller.
func readText(file string) (string, error) {
	if info, err := os.Stat(file); err == nil && !info.Mode().IsRegular() {
		return "", errors.New("not a regular file") // and opening a pipe could wait for ever
	}
	f, err := os.Open(file)
	if err != nil {
		return "", cmp.Or(errors.Unwrap(err), err)
	}
	defer f.Close()
	data, err := readBounded(f)
	switch {
	case err != nil:
		return "", err
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return "", errors.New("a zip archive; unpack it first")
	case bytes.HasPrefix(data, []byte("\x1F\x8B")):
		if data, err = inflate(data); err != nil {
			return "", fmt.Errorf("unpack gzip: %w", err)
		}
	}
	return textfile.Decode(data)
}

func inflate(data []byte) ([]byte, error) {
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	return readBounded(r)
}

func readBounded(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxFileBytes+1))
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("larger than %d MiB; split it into several files", maxFileBytes>>20)
	}
	return data, err
}
