package filelink

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	sha1Digits     = 32
	bitprintDigits = sha1Digits + 39 // if no dot parts the two hashes
)

var (
	// A # that no such word follows is part of a name that was pasted raw.
	startOfNotes = regexp.MustCompile(`^((name|size|sha1|tiger|index|servent|hub|also)=|firewalled(,|$))`)
	hostName     = regexp.MustCompile(`^[\w.-]{1,253}$`)
	firstHost    = regexp.MustCompile(`^(\[[^\]]*\]|[^:]*)(:\d+)?`)
	sha1Start    = regexp.MustCompile(`^(?i)(urn:)?(sha-?1|bitprint):`) // Shareaza reads them without urn: too

	errScheme = errors.New("it is neither http:// nor https://")
)

// Parse reads the link of one file, such as String makes. What a user gives is for [ParseAll].
func Parse(text string) (Link, error) {
	pasted, err := ParseAll(text)
	if err != nil {
		return Link{}, err
	}
	if len(pasted.Files) > 1 {
		return Link{}, fmt.Errorf("link %.80q: it names %d files", text, len(pasted.Files))
	}
	return pasted.Files[0], nil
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
		if err := s.check(l.SHA1); err != nil {
			return err
		}
	}
	return nil
}

func (s Source) check(hash wire.SHA1) error {
	switch {
	case s.Addr == "" && !s.CanPush():
		return errors.New("a source has neither an address nor a servent id")
	case s.Name == "" && s.Path == "" && hash.IsZero():
		return errors.New("a source has no file name, and there is no SHA-1 to ask it by")
	}
	return nil
}

// parseURL reads an http or https URL. Unless it fails, the link that it returns has a source.
func parseURL(text string) (link Link, err error) {
	var notes []string
	if i := strings.LastIndexByte(text, '#'); i >= 0 && startOfNotes.MatchString(text[i+1:]) {
		text, notes = text[:i], strings.Split(text[i+1:], ",")
	}
	source, path, err := splitURL(text)
	if err != nil {
		return Link{}, err
	}
	if file, ok := strings.CutPrefix(path, byIndex); ok {
		source.Index, source.Name, err = parseFile(file, "")
		link.Name = source.Name
	} else if urn, ok := cutPrefixFold(unescape(path), byHash); ok {
		err = link.setHash(unescape(urn))
	} else {
		source.Path = webPath(path)
	}
	link.Sources = []Source{source}
	for _, note := range notes {
		err = cmp.Or(err, link.addNote(note))
	}
	if link.SHA1.IsZero() {
		link.Tiger = wire.Tiger{}
	}
	return link, err
}

// WebSource returns the source that is asked for a URL as it stands.
func WebSource(url string) (Source, error) {
	source, path, err := splitURL(url)
	source.Path = webPath(path)
	return source, err
}

func splitURL(text string) (source Source, path string, err error) {
	rest, plain := cutPrefixFold(text, httpScheme)
	port := httpPort
	if !plain {
		if rest, source.TLS = cutPrefixFold(text, httpsScheme); !source.TLS {
			return source, "", errScheme
		}
		port = httpsPort
	}
	end := strings.IndexAny(rest+"/", "/?#")
	if strings.Contains(rest[:end], "@") {
		return source, "", errors.New("a user name or password in a URL is not supported")
	}
	source.Addr, err = parseAddr(rest[:end], port)
	return source, "/" + strings.TrimPrefix(rest[end:], "/"), err
}

// webPath drops the fragment, and escapes what a request's first line cannot hold.
func webPath(path string) string {
	path, _, _ = strings.Cut(path, "#")
	var out []byte
	for _, c := range []byte(path) {
		if c <= ' ' || c > '~' {
			out = fmt.Appendf(out, "%%%02X", c)
		} else {
			out = append(out, c)
		}
	}
	return string(out)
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
	case "tiger":
		l.setRoot(value)
	case "index":
		source.Index, err = parseIndex(value)
	case "servent":
		source.Servent, err = wire.ParseGUID(value)
	case "hub":
		source.Hub, err = parseAddr(value, httpPort)
	case "proxy":
		proxy, badProxy := netip.ParseAddrPort(value)
		if source.Proxies = source.Proxies.With(proxy); badProxy != nil {
			err = fmt.Errorf("%.80q is not IP:PORT", value)
		}
	case "firewalled":
		source.Firewalled = true
	case "also":
		var also Source
		host, file, hasFile := strings.Cut(value, "/")
		if also.Addr, err = parseAddr(host, httpPort); err == nil && hasFile {
			also.Index, also.Name, err = parseFile(file, l.Sources[0].Name)
		}
		l.Sources = append(l.Sources, also)
	}
	return err
}

func (l *Link) setHash(urn string) error {
	hash, err := parseHash(urn)
	switch {
	case err != nil:
		return err
	case !l.SHA1.IsZero() && hash != l.SHA1:
		return errTwoHashes
	}
	l.SHA1 = hash
	l.setRoot(urn)
	return nil
}

// setRoot takes the first root that can be read. The SHA-1 alone is enough to fetch by.
func (l *Link) setRoot(urn string) (ok bool) {
	root, err := wire.ParseTiger(urn)
	if err != nil {
		root, err = wire.ParseTiger("urn:" + urn)
	}
	l.Tiger = cmp.Or(l.Tiger, root)
	return err == nil && root == l.Tiger
}

// parseHash reads a SHA-1 or a bitprint, in base 32 or in hex.
func parseHash(urn string) (wire.SHA1, error) {
	start := sha1Start.FindString(urn)
	digits, _, _ := strings.Cut(urn[len(start):], ".")
	if len(digits) == bitprintDigits {
		digits = digits[:sha1Digits]
	}
	if b, err := hex.DecodeString(digits); err == nil && start != "" && len(b) == len(wire.SHA1{}) {
		return wire.SHA1(b), nil
	}
	if hash, err := wire.ParseURN(sha1URN + digits); err == nil && start != "" {
		return hash, nil
	}
	return wire.SHA1{}, fmt.Errorf("%.100q is not urn:sha1: and 32 base-32 or 40 hex digits", urn)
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
func parseAddr(text, defaultPort string) (string, error) {
	host, digits, err := net.SplitHostPort(text)
	if err != nil || digits == "" {
		host, digits, _ = net.SplitHostPort(strings.TrimSuffix(text, ":") + ":" + defaultPort)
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
