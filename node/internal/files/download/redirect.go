package download

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"syscall"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/link"
)

const maxRedirects = 5

var (
	errScope = errors.New("a server may not send us to an address more local than its own")
	// Servers leave a % unescaped, and net/url refuses that.
	percent = regexp.MustCompile(`%([[:xdigit:]]{2})?`)
)

// adopt makes a new connection to place the source's own, after the TLS handshake if one is due.
func (s *source) adopt(ctx context.Context, won way, place filelink.Source) error {
	conn := s.turn.Adopt(won.conn, won.by != dial)
	if won.by == carry {
		conn.Gateway = link.AddrOf(won.conn.RemoteAddr())
	}
	if place.TLS {
		ctx, cancel := context.WithTimeout(ctx, dialTimeout)
		defer cancel()
		host, _, _ := net.SplitHostPort(place.Addr)
		secure := tls.Client(won.conn, &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12})
		if err := secure.HandshakeContext(ctx); err != nil {
			won.conn.Close()
			fault := fmt.Errorf("https: %.300q", err.Error()) // a certificate's names are a stranger's text
			if errors.As(err, new(*tls.CertificateVerificationError)) {
				return refusal{fault}
			}
			return fault
		}
		conn.Conn = httpget.NewConn(secure)
	}
	s.use(conn)
	return nil
}

func (s *source) hangUp() {
	s.conn.release()
	s.conn.Socket.Close()
	s.conn = nil
}

// ask sends the request to wherever the connection leads.
func (s *source) ask(ctx context.Context, request httpget.Request) (httpget.Reply, error) {
	if to := s.conn.detour; to != nil {
		request.Host, request.Target, request.Alts, request.BadAlts = to.Host(), to.Path, nil, nil
	}
	s.conn.watch(ctx)
	return s.conn.Get(request)
}

// follow repeats a request until its reply is no redirect. A redirect lasts as long as the
// connection that it leads to, since a signed URL expires.
func (s worker) follow(ctx context.Context, request httpget.Request, reply httpget.Reply) (httpget.Reply, error) {
	from := s.Source
	from.Path = request.Target
	for range maxRedirects {
		from = *cmp.Or(s.conn.detour, &from)
		to, err := resolve(from, reply.Location)
		if err == nil && from.TLS && !to.TLS && s.download.link.SHA1.IsZero() {
			err = refusal{errors.New("it leaves https, and there is no SHA-1 to check the file by")}
		}
		if err == nil {
			err = s.divert(ctx, to)
		}
		if err != nil {
			return reply, fmt.Errorf("redirects to %.120q: %w", reply.Location, err)
		}
		if reply, err = s.ask(ctx, request); err != nil || reply.Location == "" {
			reply.Name = cmp.Or(reply.Name, to.PathName())
			return reply, err
		}
	}
	return reply, refusal{fmt.Errorf("redirects more than %d times", maxRedirects)}
}

func resolve(from filelink.Source, location string) (filelink.Source, error) {
	parse := func(text string) (*url.URL, error) {
		return url.Parse(percent.ReplaceAllStringFunc(text, func(escape string) string {
			if escape == "%" {
				return "%25"
			}
			return escape
		}))
	}
	base, baseErr := parse(from.Origin() + from.Path)
	reference, err := parse(location)
	if err != nil || baseErr != nil {
		return filelink.Source{}, refusal{errors.New("it is not a URL")}
	}
	to, err := filelink.WebSource(base.ResolveReference(reference).String())
	if err == nil && to.Addr == "" {
		err = errors.New("it has no address that can be dialled")
	}
	if err != nil {
		return to, refusal{err}
	}
	return to, nil
}

// divert replaces the connection of s by one to a place that is no more local than that one's end.
func (s worker) divert(ctx context.Context, to filelink.Source) error {
	scope, dial := s.conn.scope, s.download.options.Network.DialIf
	s.hangUp()
	s.download.locked(func() { s.redirects = true })
	allowed := func(addr netip.AddrPort) error {
		if !scope.Admits(addr) {
			return errScope
		}
		return nil
	}
	if dial == nil {
		dial = dialIf
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	conn, err := dial(ctx, to.Addr, allowed)
	if err == nil { // a dialler that resolves names elsewhere shows the address only here
		remote, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
		if err = allowed(remote); err != nil {
			conn.Close()
		}
	}
	if errors.Is(err, errScope) {
		return refusal{errScope}
	}
	if err == nil {
		err = s.adopt(ctx, way{conn: conn}, to)
	}
	if err == nil {
		s.conn.detour = &to
	}
	return err
}

func dialIf(ctx context.Context, addr string, allowed func(netip.AddrPort) error) (net.Conn, error) {
	dialer := net.Dialer{Control: func(_, resolved string, _ syscall.RawConn) error {
		to, _ := netip.ParseAddrPort(resolved)
		return allowed(to)
	}}
	return dialer.DialContext(ctx, "tcp", addr)
}
