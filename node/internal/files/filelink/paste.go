package filelink

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxFiles   = 256 // in one pasted text
	maxReports = 32
)

var (
	// GIO writes magnet:///?, and other URL libraries keep fewer slashes or escape the question mark.
	magnetStart = regexp.MustCompile(`^(?i)magnet:/*(\?|%3F)?`)
	escapedLink = regexp.MustCompile(`^(?i)(magnet%(25)?3A|magnet:/*(\?|%3F)[a-z.\d]+%3D[^=]*$|https?%(25)?3A)`)
	// White space parts two links, unless it only parts a key from its value.
	nextLink  = regexp.MustCompile(`(?i)[^=\s](\s+)["'<]?(magnet:|https?://)`)
	lineBreak = regexp.MustCompile(`[\r\n\t]+ *`)

	wrappers = [][2]string{
		{`"`, `"`}, {"'", "'"}, {"`", "`"}, {"<URL:", ">"}, {"<", ">"}, {"(", ")"}, {"[", "]"},
		{"“", "”"}, {"‘", "’"}, {"«", "»"}, {"&quot;", "&quot;"}, {"&lt;", "&gt;"},
	}
)

// Pasted is what a user's text asks for.
type Pasted struct {
	Files []Link
	// Skipped says what was passed over and why, in words fit for a terminal.
	Skipped []string
}

// ParseAll reads links as web pages, mail and desktops hand them on. It fails if no file is left.
func ParseAll(text string) (Pasted, error) {
	var p Pasted
	var faults []error
	for _, one := range splitLinks(unwrap(text)) {
		if err := p.read(one); err != nil {
			faults = append(faults, fmt.Errorf("link %.80q: %w", one, err))
		}
	}
	if len(p.Files) > maxFiles {
		return Pasted{}, fmt.Errorf("the link names %d files; the limit is %d", len(p.Files), maxFiles)
	}
	if len(p.Files) == 0 {
		p.trimReports()
		if len(p.Skipped) > 0 {
			return Pasted{}, fmt.Errorf("%w; passed over %s", faults[0], strings.Join(p.Skipped, "; "))
		}
		return Pasted{}, faults[0]
	}
	for _, fault := range faults {
		p.Skipped = append(p.Skipped, wire.Text(fault.Error()).Printable())
	}
	p.trimReports()
	return p, nil
}

func (p *Pasted) read(text string) error {
	text = lineBreak.ReplaceAllString(unwrap(text), "")
	for range maxEscapes {
		if escapedLink.MatchString(text) {
			text = unescape(text)
		}
	}
	if start := magnetStart.FindString(text); start != "" {
		return p.readMagnet(text[len(start):])
	}
	link, err := parseURL(text)
	switch {
	case errors.Is(err, errScheme):
		return errors.New("it starts with neither http://, https:// nor magnet:?")
	case err != nil:
		return err
	case link.Sources[0].Path != "":
		return errors.New("the path is neither /get/INDEX/NAME nor /uri-res/N2R?urn:sha1:HASH; give any other URL as magnet:?xs=URL")
	}
	return p.add(link)
}

func (p *Pasted) add(link Link) error {
	if extra := len(link.Sources) - MaxSources; extra > 0 {
		p.skip("source", link.Sources[MaxSources].String(), fmt.Errorf("it is the first of %d beyond the limit of %d", extra, MaxSources))
		link.Sources = link.Sources[:MaxSources]
	}
	if err := link.Check(); err != nil {
		return err
	}
	if link.SHA1.IsZero() {
		for _, s := range link.Sources[1:] {
			p.skip("source", s.String(), errors.New("without a SHA-1, only the first source is used"))
		}
	}
	p.Files = append(p.Files, link)
	return nil
}

func (p *Pasted) skip(kind, text string, why error) {
	p.Skipped = append(p.Skipped, wire.Text(fmt.Sprintf("%s %.120q: %.300s", kind, text, why.Error())).Printable())
}

func (p *Pasted) trimReports() {
	if extra := len(p.Skipped) - maxReports; extra > 0 {
		p.Skipped = append(p.Skipped[:maxReports], fmt.Sprintf("%d more parts of the link", extra))
	}
}

func splitLinks(text string) (links []string) {
	start := 0
	for _, match := range nextLink.FindAllStringSubmatchIndex(text, -1) {
		// Qt undoes the escapes of spaces, and a name may hold a URL.
		if text[match[2]:match[3]] == " " && !strings.EqualFold(text[match[4]:match[5]], "magnet:") && magnetStart.MatchString(text[start:]) {
			continue
		}
		links, start = append(links, text[start:match[2]]), match[3]
	}
	return append(links, text[start:])
}

// unwrap takes off white space, and the quotes and brackets that stand around the whole text.
func unwrap(text string) string {
	for before := ""; text != before; {
		before, text = text, strings.Trim(strings.TrimSpace(text), "\ufeff\u200b\u200e\u200f")
		for _, pair := range wrappers {
			inner, opens := cutPrefixFold(text, pair[0])
			if inner, closes := strings.CutSuffix(inner, pair[1]); opens && closes && !nextLink.MatchString(inner) {
				text = inner
			}
		}
	}
	return text
}
