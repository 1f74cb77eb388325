package portmap

import (
	"bytes"
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/huin/goupnp"
	"github.com/huin/goupnp/soap"
)

const (
	maxHead, maxBody = 16 << 10, 128 << 10
	maxServices      = 4
	// A request may take this many times the patience for a datagram.
	requestPatience = 5
)

// service is one connection of an Internet Gateway Device to the outside, on which ports can be mapped.
type service struct {
	kind    string
	control *url.URL
	router  fence
}

// describe fetches a router's description, and returns its services.
func (r request) describe(ctx context.Context, location *url.URL) ([]service, error) {
	router := fence{r.Gateway, r.inside.Addr(), requestPatience * r.patience, new(error)}
	get, err := http.NewRequestWithContext(ctx, http.MethodGet, location.String(), nil)
	if err != nil {
		return nil, err
	}
	reply, err := router.RoundTrip(get)
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the router answers %d when asked for its description", reply.StatusCode)
	}
	return servicesIn(reply.Body, location, router)
}

func servicesIn(description io.Reader, location *url.URL, router fence) ([]service, error) {
	var root goupnp.RootDevice
	decoder := xml.NewDecoder(description)
	// Routers put a bare & in their names. What we need is ASCII, whatever encoding they declare.
	decoder.Strict, decoder.CharsetReader = false, func(_ string, text io.Reader) (io.Reader, error) { return text, nil }
	if err := decoder.Decode(&root); err != nil {
		return nil, fmt.Errorf("the router's description cannot be read (%w)", err)
	}
	if base, err := location.Parse(strings.TrimSpace(root.URLBaseStr)); err == nil && router.admits(base) {
		location = base
	}
	var services []service
	for _, kind := range []string{"WANIPConnection:2", "WANIPConnection:1", "WANPPPConnection:1"} {
		kind = "urn:schemas-upnp-org:service:" + kind
		root.Device.VisitServices(func(s *goupnp.Service) {
			control, err := location.Parse(strings.TrimSpace(s.ControlURL.Str))
			if err == nil && strings.TrimSpace(s.ServiceType) == kind && len(services) < maxServices {
				services = append(services, service{kind, control, router})
			}
		})
	}
	if len(services) == 0 {
		return nil, errors.New("the router offers no port mapping")
	}
	return services, nil
}

// fault is a router's refusal.
type fault struct {
	code int
	text string
}

func (f fault) Error() string {
	return fmt.Sprintf("the router refuses with error %d, %q", f.code, f.text)
}

// codeOf returns 0 if err is no refusal.
func codeOf(err error) int {
	refusal, _ := errors.AsType[fault](err)
	return refusal.code
}

// perform takes and returns structs of strings, which are named and ordered as the action's arguments.
func perform[Out, In any](ctx context.Context, s service, action string, in In) (out Out, err error) {
	client := soap.SOAPClient{EndpointURL: *s.control, HTTPClient: http.Client{
		Transport: s.router, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	err = client.PerformActionCtx(ctx, s.kind, action, &in, &out)
	if refusal, ok := errors.AsType[*soap.SOAPFaultError](err); ok {
		return out, fault{cmp.Or(refusal.Detail.UPnPError.Errorcode, actionFailed), refusal.Detail.UPnPError.ErrorDescription}
	} else if err != nil {
		return out, cmp.Or(*s.router.lastErr, fmt.Errorf("the router's answer to %s cannot be read (%w)", action, err))
	}
	return out, nil
}

// fence is HTTP that reaches only the gateway, by no proxy, and reads only so much for so long.
type fence struct {
	gateway, local netip.Addr
	timeout        time.Duration
	lastErr        *error // since the library turns it into text
}

func (f fence) admits(u *url.URL) bool {
	return u.Scheme == "http" && u.Hostname() == f.gateway.String()
}

// RoundTrip implements [http.RoundTripper].
func (f fence) RoundTrip(request *http.Request) (reply *http.Response, err error) {
	defer func() { *f.lastErr = err }()
	if !f.admits(request.URL) {
		return nil, fmt.Errorf("the router points away from itself, to %q", request.URL)
	}
	ctx, cancel := context.WithTimeout(request.Context(), f.timeout)
	defer cancel()
	// Routers map a port only to the address that asks.
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: f.local.AsSlice()}, Timeout: f.timeout}
	transport := &http.Transport{DialContext: dialer.DialContext, DisableKeepAlives: true, DisableCompression: true, MaxResponseHeaderBytes: maxHead}
	defer transport.CloseIdleConnections()
	if reply, err = transport.RoundTrip(request.WithContext(ctx)); err != nil {
		return nil, fmt.Errorf("%w (%w)", errSilent, err)
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(io.LimitReader(reply.Body, maxBody+1))
	if err != nil {
		return nil, fmt.Errorf("%w (%w)", errSilent, err)
	} else if len(body) > maxBody {
		return nil, fmt.Errorf("the router's answer is longer than %d KiB", maxBody>>10)
	}
	reply.Body = io.NopCloser(bytes.NewReader(bytes.ToValidUTF8(body, []byte("?"))))
	return reply, nil
}
