package filelink

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

var (
	// A # that no such word follows is part of a name that was pasted raw.
	startOfNotes = regexp.MustCompile(`^((name|size|sha1|index|servent|hub|also)=|firewalled(,|$))`)
	hostName     = regexp.MustCompile(`^[\w.-]{1,253}$`)
	webPath      = regexp.MustCompile(`^/[!-"$-~]*$`)
)

// Parse reads a link that String made, a magnet link, or a Gnutella URL.
func Parse(text string) (Link, error) {
	link, err := parse(strings.TrimSpace(text))
	if err != nil {
		return Link{}, fmt.Errorf("link %.80q: %w", text, err)
	}
	return link, nil
}

func parse(text string) (link Link, err error) {
	if rest, ok := cutPrefixFold(text, magnetScheme); ok {
		link, err = parseMagnet(rest)
	} else if rest, ok := cutPrefixFold(text, httpScheme); ok {
		link, err = parseURL(rest)
		if err == nil && link.Sources[0].Path != "" {
			err = errors.New("the path is neither /get/INDEX/NAME nor /uri-res/N2R?urn:sha1:HASH")
		}
	} else {
		err = errors.New("it starts with neither http:// nor magnet:?")
	}
	if err != nil {
		return Link{}, err
	}
	link.Sources = link.Sources[:min(len(link.Sources), MaxSources)]
	return link, link.Check()
}

// Check reports why no file could be fetched by l.
func (l Link) Check() error {
	switch {
	case l.Size < 0 || l.Size > MaxSize:
		return fmt.Errorf("the size %d is not between 0 and %d", l.Size, int64(MaxSize))
	case l.SHA1.IsZero() && len(l.Sources) == 0:
		return errors.New("it has neither a SHA-1 (xt=urn:sha1:HASH) nor an http:// source (xs=)")
	}
	for _, s := range l.Sources {
		switch {
		case s.Addr == "" && !s.CanPush():
			return errors.New("a source has neither an address nor a servent id")
		case s.Name == "" && s.Path == "" && l.SHA1.IsZero():
			return errors.New("a source has no file name, and there is no SHA-1 to ask it by")
		}
	}
	return nil
}

func parseMagnet(query string) (link Link, err error) {
	for param := range strings.SplitSeq(query, "&") {
		key, value, _ := strings.Cut(param, "=")
		switch key, _, _ = strings.Cut(strings.ToLower(key), "."); key { // xs.1, xs.2, and so on
		case "xt":
			if urn := strings.ToLower(unescape(value)); strings.HasPrefix(urn, sha1URN) || strings.HasPrefix(urn, "urn:bitprint:") {
				err = link.setHash(unescape(value))
			}
		case "dn":
			link.Name = wire.Text(unescape(strings.ReplaceAll(value, "+", " ")))
		case "xl":
			link.Size, err = parseSize(value)
		case "xs", "as":
			err = link.addURL(value)
		}
		if err != nil {
			return Link{}, err
		}
	}
	return link, nil
}

// addURL passes over the sources of other networks, which magnet links often list as well.
func (l *Link) addURL(value string) error {
	if !strings.Contains(value, "://") {
		value = unescape(value)
	}
	rest, ok := cutPrefixFold(value, httpScheme)
	if !ok {
		return nil
	}
	inner, err := parseURL(rest)
	if err != nil {
		return err
	}
	l.Name, l.Size = cmp.Or(l.Name, inner.Name), cmp.Or(l.Size, inner.Size)
	l.Sources = append(l.Sources, inner.Sources...)
	if inner.SHA1.IsZero() {
		return nil
	}
	return l.setHash(inner.SHA1.String())
}

// parseURL reads what follows http://. The link that it returns has a source.
func parseURL(text string) (link Link, err error) {
	var notes []string
	if i := strings.LastIndexByte(text, '#'); i >= 0 && startOfNotes.MatchString(text[i+1:]) {
		text, notes = text[:i], strings.Split(text[i+1:], ",")
	}
	host, path, _ := strings.Cut(text, "/")
	path = "/" + path
	var source Source
	if source.Addr, err = parseAddr(host); err != nil {
		return Link{}, err
	}
	if file, ok := strings.CutPrefix(path, byIndex); ok {
		source.Index, source.Name, err = parseFile(file, "")
		link.Name = source.Name
	} else if urn, ok := cutPrefixFold(unescape(path), byHash); ok {
		err = link.setHash(urn)
	} else if source.Path = strings.ReplaceAll(path, " ", "%20"); webPath.MatchString(source.Path) {
		file, _, _ := strings.Cut(path, "?")
		link.Name = wire.Text(unescape(file[strings.LastIndexByte(file, '/')+1:]))
	} else {
		err = fmt.Errorf("the path %.80q has characters that must be escaped", path)
	}
	link.Sources = []Source{source}
	for _, note := range notes {
		err = cmp.Or(err, link.addNote(note))
	}
	return link, err
}

// addNote passes over words that it does not know, which a later version may have written.
func (l *Link) addNote(note string) (err error) {
	source := &l.Sources[len(l.Sources)-1]
	switch key, value, _ := strings.Cut(note, "="); key {
	case "name":
		l.Name = wire.Text(unescape(value))
	case "size":
		l.Size, err = parseSize(value)
	case "sha1":
		err = l.setHash(sha1URN + value)
	case "index":
		source.Index, err = parseIndex(value)
	case "servent":
		source.Servent, err = wire.ParseGUID(value)
	case "hub":
		source.Hub, err = parseAddr(value)
	case "firewalled":
		source.Firewalled = true
	case "also":
		var also Source
		host, file, hasFile := strings.Cut(value, "/")
		if also.Addr, err = parseAddr(host); err == nil && hasFile {
			also.Index, also.Name, err = parseFile(file, l.Sources[0].Name)
		}
		l.Sources = append(l.Sources, also)
	}
	return err
}

func (l *Link) setHash(urn string) error {
	hash, err := wire.ParseURN(urn)
	if err == nil && !l.SHA1.IsZero() && hash != l.SHA1 {
		return errors.New("it has two different SHA-1s")
	}
	l.SHA1 = hash
	return err
}

// parseFile reads INDEX/NAME, with or without the slash that the 0.4 specification puts after it.
func parseFile(text string, defaultName wire.Text) (uint32, wire.Text, error) {
	digits, escaped, _ := strings.Cut(text, "/")
	index, err := parseIndex(digits)
	name := cmp.Or(wire.Text(unescape(strings.TrimSuffix(escaped, "/"))), defaultName)
	if err == nil && name == "" {
		err = errors.New("no file name follows the index")
	}
	return index, name, err
}

func parseIndex(text string) (uint32, error) {
	index, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0, fmt.Errorf("the file index %.20q is not a 32-bit number", text)
	}
	return uint32(index), nil
}

func parseSize(text string) (int64, error) {
	size, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("the size %.30q is not a number", text)
	}
	return size, nil
}

// parseAddr returns "" for the addresses that firewalled servents give in place of one.
func parseAddr(text string) (string, error) {
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		host, digits, _ = net.SplitHostPort(text + ":80")
	}
	port, portErr := strconv.ParseUint(digits, 10, 16)
	ip, ipErr := netip.ParseAddr(host)
	switch {
	case portErr != nil, ipErr != nil && !hostName.MatchString(host), ip.Zone() != "":
		return "", fmt.Errorf("%.80q is not HOST:PORT", text)
	case port == 0 || ip.IsUnspecified():
		return "", nil
	}
	return net.JoinHostPort(host, digits), nil
}

func cutPrefixFold(text, prefix string) (string, bool) {
	if len(text) < len(prefix) || !strings.EqualFold(text[:len(prefix)], prefix) {
		return "", false
	}
	return text[len(prefix):], true
}
