package filelink

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	httpScheme   = "http://"
	httpsScheme  = "https://"
	httpPort     = "80"
	httpsPort    = "443"
	magnetScheme = "magnet:?"
	byIndex      = "/get/"
	byHash       = "/uri-res/N2R?"
	sha1URN      = "urn:sha1:"
	noAddr       = "0.0.0.0:0"
)

// String returns the link as Parse reads it. Where it can, it is the first source's URL with all
// else in the fragment: a browser can fetch that, and a shell needs no quotes around it.
func (l Link) String() string {
	if len(l.Sources) == 0 || slices.ContainsFunc(l.Sources, func(s Source) bool { return s.Path != "" || s.TLS }) {
		return l.magnet()
	}
	first := l.Sources[0]
	var notes []string
	if l.Name != first.Name {
		notes = append(notes, "name="+escape(string(l.Name)))
	}
	if l.Size > 0 {
		notes = append(notes, fmt.Sprint("size=", l.Size))
	}
	if !l.SHA1.IsZero() && first.Name != "" {
		notes = append(notes, "sha1="+strings.TrimPrefix(l.SHA1.String(), sha1URN))
	}
	if !l.Tiger.IsZero() {
		notes = append(notes, "tiger="+l.Tiger.Digits())
	}
	notes = append(notes, first.notes()...)
	for _, s := range l.Sources[1:] {
		also := "also=" + cmp.Or(s.Addr, noAddr)
		if s.Name != "" {
			also += fmt.Sprint("/", s.Index)
			if s.Name != first.Name {
				also += "/" + escape(string(s.Name))
			}
		}
		notes = append(append(notes, also), s.notes()...)
	}
	return first.url(l.SHA1, notes)
}

func (l Link) magnet() string {
	var params []string
	if !l.SHA1.IsZero() {
		params = append(params, "xt="+l.SHA1.Bitprint(l.Tiger))
	}
	if l.Name != "" {
		params = append(params, "dn="+escape(string(l.Name)))
	}
	if l.Size > 0 {
		params = append(params, fmt.Sprint("xl=", l.Size))
	}
	for _, s := range l.Sources {
		params = append(params, "xs="+escape(s.url(l.SHA1, s.notes())))
	}
	return magnetScheme + strings.Join(params, "&")
}

// Origin returns the source's URL up to its path.
func (s Source) Origin() string {
	if s.TLS {
		return httpsScheme + cmp.Or(s.Addr, noAddr)
	}
	return httpScheme + cmp.Or(s.Addr, noAddr)
}

func (s Source) url(hash wire.SHA1, notes []string) string {
	text := s.Origin() + s.Target(hash)
	if len(notes) > 0 {
		text += "#" + strings.Join(notes, ",")
	}
	return text
}

func (s Source) notes() []string {
	var notes []string
	if s.Name == "" && s.Index != 0 {
		notes = append(notes, fmt.Sprint("index=", s.Index))
	}
	if s.CanPush() {
		notes = append(notes, "servent="+s.Servent.String())
	}
	if s.Hub != "" {
		notes = append(notes, "hub="+s.Hub)
	}
	for _, proxy := range s.Proxies.All() {
		notes = append(notes, "proxy="+proxy.String())
	}
	if s.Firewalled {
		notes = append(notes, "firewalled")
	}
	return notes
}

// escape leaves only letters, digits and -._~ as they are.
func escape(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

// unescape keeps a % that starts no escape, since the first clients wrote names raw.
func unescape(text string) string {
	var out []byte
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '%' && i+2 < len(text) {
			if b, err := strconv.ParseUint(text[i+1:i+3], 16, 8); err == nil {
				c, i = byte(b), i+2
			}
		}
		out = append(out, c)
	}
	return string(out)
}
