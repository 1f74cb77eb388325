package filelink

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxEscapes = 3 // times that a value may have been escaped
	maxParams  = 4096
)

var (
	// HTML may have escaped an ampersand more than once, and a URL library may then have escaped that.
	ampersand = regexp.MustCompile(`(?i)(&|\\u0026)((amp|(#|%23)(0*38|x0*26))(;|%3B))*`)
	knownKey  = regexp.MustCompile(`^(?:(xt|dn|xl|sz|fs|xs|as|ws|kt|mt|tr|so|bn)(?:\.0*(\w+))?|x\.[\w.-]+)$`)
	urlStart  = regexp.MustCompile(`^[a-zA-Z][\w+.-]*://`)
	// Where gtk-gnutella, LimeWire and Shareaza serve what is about a file, such as its hash tree.
	aboutFile = regexp.MustCompile(`(?i)^/(uri-res/N2[A-QS-Z]|gnutella/(thex|tigertree|metadata|preview)/)`)

	errTwoHashes = errors.New("it has two different SHA-1s")
)

// param is one KEY.NUMBER=VALUE of a magnet link. The value is still escaped.
type param struct{ key, number, value string }

func (p param) isSource() bool {
	return p.key == "xs" || p.key == "as" || p.key == "ws" || p.key == "xt" && urlStart.MatchString(plainURL(p.value))
}

// sha1 reports whether the parameter is meant to state a SHA-1.
func (p param) sha1() (urn string, ok bool) {
	urn = p.value
	for range maxEscapes {
		urn = unescape(urn)
	}
	urn, _, _ = strings.Cut(strings.Join(strings.Fields(urn), ""), "#")
	return strings.TrimRight(urn, "/+"), p.key == "xt" && sha1Start.MatchString(urn)
}

// splitParams gives an ampersand that was left unescaped back to the name or the URL that it is part of.
func (p *Pasted) splitParams(pieces []string) (params []param) {
	for _, piece := range pieces {
		key, value, hasValue := strings.Cut(piece, "=")
		var last *param
		if len(params) > 0 {
			last = &params[len(params)-1]
		}
		switch match := knownKey.FindStringSubmatch(strings.ToLower(strings.TrimSpace(key))); {
		case strings.TrimSpace(piece) == "":
		case match != nil && hasValue:
			params = append(params, param{cmp.Or(match[1], match[0]), match[2], strings.TrimSpace(value)})
			if match[1] == "dn" {
				params[len(params)-1].value = value
			}
		case last != nil && last.key == "dn" && !hasValue,
			last != nil && last.isSource() && urlStart.MatchString(last.value) && !strings.Contains(last.value, byHash) &&
				(!hasValue || strings.Contains(last.value, "?")):
			last.value += "&" + piece
		default:
			p.skip("parameter", piece, errors.New("its key is not known"))
		}
	}
	return slices.DeleteFunc(params, func(p param) bool { return p.value == "" })
}

func (p *Pasted) readMagnet(query string) error {
	pieces := ampersand.Split(query, maxParams+1)
	if len(pieces) > maxParams {
		return fmt.Errorf("it has more than %d parameters", maxParams)
	}
	files := p.groupByFile(p.splitParams(pieces))
	before := len(p.Files)
	for _, params := range files {
		link, err := p.readFile(params)
		if err == nil {
			err = p.add(link)
		}
		if len(files) == 1 {
			return err
		}
		if err != nil {
			p.skip("file", params[0].value, err)
		}
	}
	if len(p.Files) == before {
		return errors.New("none of its files can be fetched")
	}
	return nil
}

// groupByFile tells the two uses of numbers apart. As in LimeWire, xt.1 and xt.2 may be two files,
// each with the keys of its number; but numbers may also just count the hashes or sources of one.
func (p *Pasted) groupByFile(params []param) (files [][]param) {
	fileOf, ofHash := map[string]int{}, map[wire.SHA1]int{}
	named, hasPlainTopic := map[string]bool{}, false
	for _, q := range params {
		named[q.number] = named[q.number] || q.key == "dn"
		hasPlainTopic = hasPlainTopic || q.key == "xt" && q.number == ""
	}
	for _, q := range params {
		urn, ok := q.sha1()
		if _, seen := fileOf[q.number]; !ok || seen {
			continue
		}
		hash, err := parseHash(urn)
		if _, seen := ofHash[hash]; !seen || err != nil {
			ofHash[hash], files = len(files), append(files, nil)
		}
		fileOf[q.number] = ofHash[hash]
	}
	for _, q := range params {
		if _, seen := fileOf[q.number]; !seen && !hasPlainTopic && q.number != "" && named[q.number] && (q.key == "xt" || q.isSource()) {
			fileOf[q.number], files = len(files), append(files, nil)
		}
	}
	if len(files) < 2 {
		return [][]param{params}
	}
	for _, q := range params {
		i, ok := fileOf[q.number]
		if q.isSource() {
			inner, _ := parseSource(q.value)
			if owner, known := ofHash[inner.SHA1]; known && !inner.SHA1.IsZero() {
				i, ok = owner, true
			}
		}
		if ok {
			files[i] = append(files[i], q)
		} else if q.isSource() || q.key == "dn" || q.key == "xl" || q.key == "xt" {
			p.skip("parameter", q.key+"="+q.value, errors.New("the link names several files, and no number says which this belongs to"))
		}
	}
	return slices.DeleteFunc(files, func(params []param) bool { return len(params) == 0 })
}

func (p *Pasted) readFile(params []param) (link Link, err error) {
	var otherHashes []string
	for _, q := range params {
		switch urn, isSHA1 := q.sha1(); {
		case isSHA1:
			if err = link.setHash(urn); errors.Is(err, errTwoHashes) {
				err = fmt.Errorf("%w; if they are two files, number their keys: xt.1, dn.1, xt.2, dn.2", err)
			}
		case q.isSource():
		case q.key == "xt":
			otherHashes = append(otherHashes, urn)
		case q.key == "dn":
			link.Name = wire.Text(unescape(strings.ReplaceAll(strings.TrimSpace(q.value), "+", " ")))
		case q.key == "xl", q.key == "sz", q.key == "fs": // Shareaza reads all three
			link.Size, err = parseSize(strings.TrimSuffix(q.value, "/"))
		case q.key == "mt", q.key == "x.pe":
			p.skip("source", q.value, errors.New("it is not an http:// or https:// URL of the file"))
		case q.key == "kt" && !slices.ContainsFunc(params, func(q param) bool { return q.key == "xt" || q.isSource() }):
			err = errors.New("it has only words to search for (kt=); give them to filbert search")
		}
		if err != nil {
			return Link{}, err
		}
	}
	if err := p.readSources(&link, params); err != nil {
		return Link{}, err
	}
	for _, urn := range otherHashes {
		if link.SHA1.IsZero() {
			p.skip("hash", urn, errors.New("only a SHA-1 can be searched for and checked"))
		} else if !link.setRoot(urn) && strings.Contains(strings.ToLower(urn), "tree:tiger") {
			p.skip("hash", urn, errors.New("it is not a Tiger root, or the link has another"))
		}
	}
	return link, nil
}

// readSources fails only if the link contradicts itself and no source is left to settle it.
func (p *Pasted) readSources(link *Link, params []param) (conflict error) {
	for _, q := range params {
		if !q.isSource() {
			continue
		}
		inner, err := parseSource(q.value)
		if err == nil && !inner.SHA1.IsZero() {
			if err = link.setHash(inner.SHA1.Bitprint(inner.Tiger)); err != nil {
				conflict, err = err, errors.New("it names another SHA-1 than the link")
			}
		}
		if err != nil {
			p.skip("source", plainURL(q.value), err)
			continue
		}
		link.Name, link.Size = cmp.Or(link.Name, inner.Name), cmp.Or(link.Size, inner.Size)
		link.Sources = append(link.Sources, inner.Sources...)
	}
	link.Sources = slices.DeleteFunc(link.Sources, func(s Source) bool {
		err := s.check(link.SHA1)
		if !link.SHA1.IsZero() && aboutFile.MatchString(s.Path) {
			err = errors.New("it serves a hash tree or a description, not the file")
		}
		if err != nil {
			p.skip("source", s.url(link.SHA1, nil), err)
		}
		return err != nil
	})
	if len(link.Sources) > 0 {
		return nil
	}
	link.Sources = nil
	return conflict
}

// plainURL undoes escapes until the scheme shows. Whoever escaped that escaped a plus too, so a bare
// one is a space.
func plainURL(value string) string {
	for range maxEscapes {
		if urlStart.MatchString(value) {
			break
		}
		if !strings.Contains(value, "/") {
			value = strings.ReplaceAll(value, "+", " ")
		}
		value = unescape(value)
	}
	return value
}

func parseSource(value string) (Link, error) {
	text := plainURL(value)
	if rest, ok := cutPrefixFold(text, "push://"); ok {
		return parsePush(rest)
	}
	link, err := parseURL(text)
	// A web server may have a folder named get.
	if source, webErr := WebSource(text); err != nil && webErr == nil && strings.HasPrefix(source.Path, byIndex) {
		return Link{Sources: []Source{source}}, nil
	}
	return link, err
}

// parsePush reads gtk-gnutella's SERVENT[:HUB[:HUB...]]/PATH. The hubs are its push proxies, and the first may have a name.
func parsePush(text string) (Link, error) {
	route, path, _ := strings.Cut(text, "/")
	id, hubs, _ := strings.Cut(route, ":")
	link, err := parseURL(httpScheme + noAddr + "/" + path)
	if err != nil {
		return Link{}, err
	}
	s := &link.Sources[0]
	s.Firewalled = true
	if s.Servent, err = wire.ParseGUID(id); err == nil && hubs != "" {
		s.Hub, err = parseAddr(firstHost.FindString(hubs), httpPort)
	}
	for hubs != "" {
		hub := firstHost.FindString(hubs)
		proxy, _ := netip.ParseAddrPort(hub)
		s.Proxies, hubs = s.Proxies.With(proxy), hubs[min(len(hub)+1, len(hubs)):]
	}
	return link, err
}
