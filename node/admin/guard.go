package admin

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// guard stands before every route. A page on any site can make the operator's browser send
// requests to this port, and with a name of its own that points here, read the answers.
func (s *Server) guard(next http.Handler, isAdminKey func(string) bool) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Content-Security-Policy", contentPolicy)
		w.Header().Set("Cache-Control", "no-store")
		switch {
		case !s.isOurName(r.Host):
			writeError(w, &Error{http.StatusForbidden, fmt.Sprintf("the name %q is not ours; allow it with --admin-host", r.Host)})
		case s.isForeign(r):
			writeError(w, &Error{http.StatusForbidden, "requests from other origins are refused; behind a proxy with no TLS, give --admin-host NAME:PORT"})
		case !s.isAuthorised(r) && (!isAboutMembers(r) || !isAdminKey(givenSecret(r))):
			w.Header().Set("WWW-Authenticate", `Basic realm="Filbert: any name, and the token as password"`)
			writeError(w, &Error{http.StatusUnauthorized, "the admin token is missing or wrong; give it with --admin-token or FILBERT_ADMIN_TOKEN"})
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func (s *Server) isOurName(host string) bool {
	name := nameIn(host)
	if addr, err := netip.ParseAddr(name); err == nil && (addr.IsLoopback() || !s.addr.Addr().IsLoopback()) {
		return true
	}
	return slices.ContainsFunc(s.names, func(ours string) bool { return strings.EqualFold(ours, name) || strings.EqualFold(nameIn(ours), name) })
}

func nameIn(host string) string { return (&url.URL{Host: host}).Hostname() }

// isForeign lets a link on another site lead to the dashboard, and nothing else from there.
func (s *Server) isForeign(r *http.Request) bool {
	site, origin := r.Header.Get("Sec-Fetch-Site"), r.Header.Get("Origin")
	if site == "cross-site" || site == "same-site" {
		return origin != "" || r.Method != http.MethodGet || r.URL.Path != "/" || r.Header.Get("Sec-Fetch-Dest") != "document"
	}
	if origin == "" {
		return false
	}
	from, err := url.Parse(origin)
	if err != nil || !strings.EqualFold(from.Hostname(), nameIn(r.Host)) {
		return true
	}
	// A proxy may have taken the port out of Host. The browser knows it, and no page can forge its word.
	return site != "same-origin" && !s.isOurPort(from, r.Host)
}

// isOurPort is for browsers that send no Sec-Fetch-Site, as none does over plain HTTP to another machine.
func (s *Server) isOurPort(from *url.URL, host string) bool {
	portsNamed := false
	for _, ours := range s.config.Hosts {
		if strings.EqualFold(ours, from.Host) {
			if from.Port() != "" || strings.EqualFold(from.Host, host) {
				return true
			}
		} else if name, _, err := net.SplitHostPort(ours); err == nil && strings.EqualFold(name, from.Hostname()) {
			portsNamed = true
		}
	}
	return strings.EqualFold(from.Host, host) && (from.Port() != "" || !portsNamed)
}

func (s *Server) isAuthorised(r *http.Request) bool {
	if s.config.Token == "" || s.config.OpenMetrics && (r.URL.Path == "/metrics" || r.URL.Path == "/healthz") {
		return true
	}
	got, want := sha256.Sum256([]byte(givenSecret(r))), sha256.Sum256([]byte(s.config.Token))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1
}

func givenSecret(r *http.Request) string {
	given, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	if !isBearer {
		_, given, _ = r.BasicAuth()
	}
	return given
}
