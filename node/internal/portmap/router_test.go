package portmap

import (
	"cmp"
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	ourPort = 6346
	ipKind  = "WANIPConnection:1"
)

// rule is one line of a router's table.
type rule struct {
	target, label string
	seconds       int
}

// script is how a router behaves, and what it holds.
type script struct {
	upnp, natPMP bool
	kind         string // of its service
	outside      string
	table        map[string]rule // by "TCP 6346"
	mute         bool

	longestLease  int
	onlyPermanent int    // the code with which it refuses a lease
	refusal       int    // the code with which it refuses every mapping
	refusalText   string // as XML
	overwrites    bool   // another host's mapping
	neverRenews   bool
	noLookUp      bool
	location      string // in place of its own
	description   string // likewise
	searchAnswers int    // how many locations it names, if not one
	serve         http.HandlerFunc
	afterAdd      func() // runs before the answer, without the lock

	adds, requests, datagrams int
}

// router speaks both protocols on a loopback address.
type router struct {
	t       *testing.T
	network Network
	serving sync.WaitGroup

	mu sync.Mutex
	script
	web *httptest.Server
}

// newRouter has an address for each process, since NAT-PMP's port is fixed.
func newRouter(t *testing.T, s script) *router {
	s.kind, s.outside = cmp.Or(s.kind, ipKind), cmp.Or(s.outside, "203.0.113.7")
	if s.table == nil {
		s.table = map[string]rule{}
	}
	r := &router{t: t, script: s}
	t.Cleanup(r.serving.Wait)
	pid := os.Getpid()
	r.network = Network{Gateway: netip.AddrFrom4([4]byte{127, byte(128 + pid>>16), byte(pid >> 8), byte(pid)}), Local: netip.MustParseAddr("127.0.0.1")}
	r.network.Search[0] = r.listen(netip.AddrPortFrom(r.network.Gateway, 0), r.answerSearch)
	if s.natPMP {
		r.listen(netip.AddrPortFrom(r.network.Gateway, 5351), r.answerPMP)
	}
	r.reboot(s.table)
	t.Cleanup(func() { r.web.Close() })
	return r
}

func (r *router) listen(addr netip.AddrPort, answer func([]byte) [][]byte) netip.AddrPort {
	conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(addr))
	if err != nil {
		r.t.Skipf("this system has too few loopback addresses: %v", err)
	}
	r.t.Cleanup(func() { conn.Close() })
	r.serving.Go(func() {
		for datagram := make([]byte, 1500); ; {
			size, from, err := conn.ReadFromUDPAddrPort(datagram)
			if err != nil {
				return
			}
			r.with(func() {
				if r.datagrams++; !r.mute {
					for _, reply := range answer(datagram[:size]) {
						_, _ = conn.WriteToUDPAddrPort(reply, from)
					}
				}
			})
		}
	})
	return conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

func (r *router) with(do func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	do()
}

// reboot moves the web server to another port.
func (r *router) reboot(table map[string]rule) {
	listener, err := net.Listen("tcp", r.network.Gateway.String()+":0")
	if err != nil {
		r.t.Fatal(err)
	}
	if r.web != nil {
		r.web.Close()
	}
	r.with(func() {
		r.table, r.web = table, &httptest.Server{Listener: listener, Config: &http.Server{Handler: r}}
		r.web.Start()
	})
}

func (r *router) answerSearch(call []byte) (replies [][]byte) {
	if !r.upnp || !strings.Contains(string(call), "MAN: \"ssdp:discover\"\r\n") {
		return nil
	}
	for i := range max(r.searchAnswers, 1) {
		replies = append(replies, fmt.Appendf(nil, "HTTP/1.1 200 OK\r\nLOCATION: %s\r\n", cmp.Or(r.location, fmt.Sprintf("%s/root%d.xml", r.web.URL, i))))
	}
	return replies
}

func description(services ...string) string {
	return `<?xml version="1.0" encoding="ISO-8859-1"?><root xmlns="urn:schemas-upnp-org:device-1-0"><device><friendlyName>AT&T ` + "\xe9" +
		`</friendlyName><deviceList><device><serviceList>` + strings.Join(services, "") + `</serviceList></device></deviceList></device></root>`
}

func offer(kind, control string) string {
	return "<service><serviceType>urn:schemas-upnp-org:service:" + kind + "</serviceType><controlURL>" + control + "</controlURL></service>"
}

type arguments struct {
	XMLName                                                   xml.Name
	NewProtocol, NewInternalClient, NewPortMappingDescription string
	NewExternalPort, NewInternalPort, NewLeaseDuration        int
}

func (r *router) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	var call struct {
		Body struct {
			Action arguments `xml:",any"`
		}
	}
	_ = xml.NewDecoder(request.Body).Decode(&call) // a GET has none
	var s script
	var answer string
	var code int
	r.with(func() {
		if r.requests++; !r.mute && request.URL.Path == "/control" {
			answer, code = r.act(call.Body.Action)
		}
		s = r.script
	})
	if s.afterAdd != nil && call.Body.Action.XMLName.Local == "AddPortMapping" {
		s.afterAdd()
	}
	const envelope = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>%s</s:Body></s:Envelope>`
	switch {
	case s.mute:
		<-request.Context().Done()
	case s.serve != nil:
		s.serve(w, request)
	case request.Method == http.MethodGet:
		_, _ = io.WriteString(w, cmp.Or(s.description, description(offer(s.kind, "/control"))))
	case code != 0:
		w.WriteHeader(http.StatusInternalServerError)
		fmt.Fprintf(w, envelope, fmt.Sprintf("<s:Fault><detail><UPnPError><errorCode>%d</errorCode><errorDescription>%s</errorDescription></UPnPError></detail></s:Fault>", code, s.refusalText))
	default:
		fmt.Fprintf(w, envelope, "<Response>"+answer+"</Response>")
	}
}

func (r *router) act(a arguments) (answer string, code int) {
	key, target := fmt.Sprint(a.NewProtocol, " ", a.NewExternalPort), fmt.Sprint(a.NewInternalClient, ":", a.NewInternalPort)
	old, exists := r.table[key]
	switch action := a.XMLName.Local; {
	case a.XMLName.Space != "urn:schemas-upnp-org:service:"+r.kind, action == "GetSpecificPortMappingEntry" && r.noLookUp:
		return "", 401
	case action == "GetExternalIPAddress":
		return "<NewExternalIPAddress>" + r.outside + "</NewExternalIPAddress>", 0
	case action != "AddPortMapping" && !exists:
		return "", 714
	case action == "GetSpecificPortMappingEntry":
		host, port, _ := strings.Cut(old.target, ":")
		return fmt.Sprintf("<NewInternalPort>%s</NewInternalPort><NewInternalClient>%s</NewInternalClient><NewEnabled>1</NewEnabled>"+
			"<NewPortMappingDescription>%s</NewPortMappingDescription><NewLeaseDuration>%d</NewLeaseDuration>", port, host, old.label, old.seconds), 0
	case action == "DeletePortMapping":
		delete(r.table, key)
		return "", 0
	}
	switch r.adds++; {
	case r.refusal != 0:
		return "", r.refusal
	case r.onlyPermanent != 0 && a.NewLeaseDuration != 0:
		return "", r.onlyPermanent
	case exists && (r.neverRenews || old.target != target && !r.overwrites):
		return "", 718
	}
	r.table[key] = rule{target, a.NewPortMappingDescription, min(a.NewLeaseDuration, cmp.Or(r.longestLease, 1e6))}
	return "", 0
}

func (r *router) answerPMP(call []byte) [][]byte {
	order, reply := binary.BigEndian, []byte{0, call[1] | 0x80, 0, 0, 0, 0, 0, 9}
	if call[1] == 0 {
		return [][]byte{append(reply, netip.MustParseAddr(r.outside).AsSlice()...)}
	}
	protocol, target := []string{1: "UDP", 2: "TCP"}[call[1]], fmt.Sprint("127.0.0.1:", order.Uint16(call[4:]))
	port, seconds := order.Uint16(call[6:]), min(int(order.Uint32(call[8:])), cmp.Or(r.longestLease, 1e6))
	for key, old := range r.table {
		if old.target == target && strings.HasPrefix(key, protocol) {
			delete(r.table, key)
		}
	}
	for r.table[fmt.Sprint(protocol, " ", port)] != (rule{}) {
		port++
	}
	if reply[3] = byte(r.refusal); seconds > 0 && r.refusal == 0 {
		r.adds++
		r.table[fmt.Sprint(protocol, " ", port)] = rule{target, label, seconds}
	}
	return [][]byte{order.AppendUint32(order.AppendUint16(append(reply, call[4:6]...), port), uint32(seconds))}
}

// rig is a mapper whose looks the test makes, at times of its own.
type rig struct {
	*Mapper
	*router
	now       time.Time
	gap       time.Duration // until the next look
	forwarded netip.AddrPort
}

func newRig(t *testing.T, s script, changes ...func(*Config)) *rig {
	r := &rig{router: newRouter(t, s), now: time.Unix(1e9, 0)}
	config := Config{
		Protocol: TCP, Listen: netip.AddrPortFrom(netip.IPv6Unspecified(), ourPort),
		Locate:    func() (Network, error) { return r.network, nil },
		Forwarded: func(outside netip.AddrPort) { r.forwarded = outside },
	}
	for _, change := range changes {
		change(&config)
	}
	r.Mapper = New(config)
	return r
}

// setPatience changes the waits, for looks that get no answer however long they wait.
func (r *rig) setPatience(wait time.Duration) {
	r.patience, r.request.patience = wait, wait
	for _, way := range r.methods {
		switch way := way.(type) {
		case *natPMP:
			way.patience = wait
		case *upnp:
			way.patience = wait
			if way.service != nil {
				way.service.router.timeout = requestPatience * wait
			}
		}
	}
}

func (r *rig) next() Status {
	r.now = r.now.Add(r.gap)
	r.gap = r.look(r.t.Context(), r.now)
	return r.Status()
}

func (r *rig) wantMapped(outside string) {
	r.t.Helper()
	if s := r.next(); s.State != Mapped || s.Cause != "" || s.Outside.String() != outside || r.forwarded != s.Outside {
		r.t.Fatalf("got %+v and was told %v; want %s", s, r.forwarded, outside)
	}
}

func (r *rig) wantFailed(text string) Status {
	r.t.Helper()
	s := r.next()
	if s.State != Failed || !strings.Contains(s.Cause+s.Remedy, text) || r.forwarded.IsValid() {
		r.t.Fatalf("got %+v and was told %v; want a failure with %q", s, r.forwarded, text)
	}
	return s
}

func (r *router) wantTable(want map[string]rule) {
	r.t.Helper()
	var got string
	if r.with(func() { got = fmt.Sprint(r.table) }); got != fmt.Sprint(want) {
		r.t.Fatalf("the router holds %v; want %v", got, want)
	}
}

func (r *router) count(counter *int) (n int) {
	r.with(func() { n = *counter })
	return n
}
