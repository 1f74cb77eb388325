package wire

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// MaxHead bounds a handshake, or the head of an HTTP request or response, in bytes.
const MaxHead = 16 << 10

// A field costs far more to keep than the two bytes that it may take to send.
const maxFields = 256

// ErrHeadTooLong is returned for a head that has not ended after MaxHead bytes, or 256 fields.
var ErrHeadTooLong = fmt.Errorf("no empty line within %d bytes and %d fields", MaxHead, maxFields)

// A TLS alert starts so. It is all that a private network says to one who speaks in the clear.
const tlsAlert = "\x15\x03"

// ErrOnlyTLS is returned for a TLS alert in the place of a head.
var ErrOnlyTLS = errors.New("it speaks only TLS, as the members of a private network do; if you are one, give your node's --data-dir, or else ask its founder for an invitation")

// Head is a first line and the header fields after it: one step of a handshake, a GIV, or the
// start of an HTTP message. net/http refuses what the first clients send, and respells field
// names that later ones insist on.
type Head struct {
	Line   string
	Fields []Field
}

// Field is one header field. Its name is written as given and matched in any case.
type Field struct{ Name, Value string }

// ReadHead reads up to and including the first empty line, and no further. Lines may end in LF or
// CRLF and be folded. It returns io.EOF only if the input ends before its first byte.
func ReadHead(r io.ByteReader) (Head, error) {
	var text []byte
	for lineStart, fields := 0, 0; len(text) < MaxHead && fields <= maxFields; {
		c, err := r.ReadByte()
		if errors.Is(err, io.EOF) && len(text) > 0 {
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			return Head{}, err
		}
		if text = append(text, c); len(text) == len(tlsAlert) && string(text) == tlsAlert {
			return Head{}, ErrOnlyTLS
		} else if c != '\n' {
			continue
		}
		if line := string(text[lineStart:]); line == "\n" || line == "\r\n" {
			return parseHead(string(text[:lineStart])), nil
		}
		if lineStart > 0 && text[lineStart] != ' ' && text[lineStart] != '\t' {
			fields++
		}
		lineStart = len(text)
	}
	return Head{}, ErrHeadTooLong
}

func parseHead(text string) Head {
	first, rest, _ := strings.Cut(text, "\n")
	h := Head{Line: strings.TrimSuffix(first, "\r")}
	for line := range strings.Lines(unfold.Replace(rest)) {
		if name, value, ok := strings.Cut(line, ":"); ok {
			h.Add(strings.TrimSpace(name), strings.TrimSpace(value))
		}
	}
	return h
}

var (
	unfold  = strings.NewReplacer("\r\n ", " ", "\r\n\t", " ", "\n ", " ", "\n\t", " ")
	oneLine = strings.NewReplacer("\r", " ", "\n", " ")
)

// Add appends a field.
func (h *Head) Add(name, value string) { h.Fields = append(h.Fields, Field{name, value}) }

// Get returns the value of the first field called name, or "".
func (h Head) Get(name string) string {
	for _, f := range h.Fields {
		if strings.EqualFold(f.Name, name) {
			return f.Value
		}
	}
	return ""
}

// List returns the comma-separated items of all fields called name.
func (h Head) List(name string) []string {
	var items []string
	for _, f := range h.Fields {
		if !strings.EqualFold(f.Name, name) {
			continue
		}
		for item := range strings.SplitSeq(f.Value, ",") {
			if item = strings.TrimSpace(item); item != "" {
				items = append(items, item)
			}
		}
	}
	return items
}

// Lists reports whether item is among those of [Head.List], in any case.
func (h Head) Lists(name, item string) bool {
	return slices.ContainsFunc(h.List(name), func(listed string) bool { return strings.EqualFold(listed, item) })
}

// ParseHost reads an IP address with an optional port, as an item of X-Alt is. An IPv6 address
// needs its brackets only before a port. It returns the zero value for other text, and for a zone.
func ParseHost(text string, defaultPort uint16) netip.AddrPort {
	host, err := netip.ParseAddrPort(text)
	if err != nil {
		if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
			text = text[1 : len(text)-1]
		}
		addr, _ := netip.ParseAddr(text)
		host = netip.AddrPortFrom(addr, defaultPort)
	}
	if !host.IsValid() || host.Addr().Zone() != "" {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(host.Addr().Unmap(), host.Port())
}

// Status reads the first line as a response, such as "HTTP 200 OK" or "GNUTELLA/0.6 503 Full".
// The code is 0 if the line is not one.
func (h Head) Status() (code int, reason string) {
	_, rest, _ := strings.Cut(h.Line, " ")
	digits, reason, _ := strings.Cut(rest, " ")
	code, err := strconv.Atoi(digits)
	if err != nil || code < 100 || code > 999 {
		return 0, ""
	}
	return code, reason
}

// Bytes returns the head with CRLF line ends and the closing empty line. Line breaks inside the
// first line or a value become spaces, so that no text can add a field.
func (h Head) Bytes() []byte {
	b := []byte(oneLine.Replace(h.Line) + "\r\n")
	for _, f := range h.Fields {
		b = fmt.Appendf(b, "%s: %s\r\n", f.Name, oneLine.Replace(f.Value))
	}
	return append(b, "\r\n"...)
}
