package portmap

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"
	"unicode"
)

func TestRouterThatTakesOnlyPermanentLeases(t *testing.T) {
	for _, code := range []int{725, 402, 501} {
		t.Run(fmt.Sprint(code), func(t *testing.T) {
			r := newRig(t, script{upnp: true, onlyPermanent: code})
			for range 7 {
				r.wantMapped("203.0.113.7:6346")
			}
			if adds := r.count(&r.adds); adds != 2 || !r.Status().Permanent {
				t.Errorf("%d adds, and %+v", adds, r.Status())
			}
			r.reboot(map[string]rule{})
			r.wantMapped("203.0.113.7:6346")
			r.wantTable(map[string]rule{"TCP 6346": {ours.target, label, 0}})
			r.remove(t.Context())
			r.wantTable(nil)
		})
	}
}

func TestMappingThatIsThereAlready(t *testing.T) {
	for name, after := range map[string]map[string]rule{label: nil, "by hand": {"TCP 6346": {ours.target, "by hand", 0}}} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, script{upnp: true, table: map[string]rule{"TCP 6346": {ours.target, name, 0}}})
			r.wantMapped("203.0.113.7:6346")
			r.wantMapped("203.0.113.7:6346")
			r.remove(t.Context())
			r.wantTable(after)
		})
	}
}

func TestRouterThatListsNothing(t *testing.T) {
	for name, after := range map[string]map[string]rule{"kept": {"TCP 6346": theirs}, "lost": {"TCP 6346": theirs, "TCP 6347": theirs}} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, script{upnp: true, noLookUp: true, table: map[string]rule{"TCP 6346": theirs}})
			r.wantMapped("203.0.113.7:6347")
			if name == "lost" {
				r.with(func() { r.table["TCP 6347"] = theirs })
			}
			r.remove(t.Context())
			r.wantTable(after)
		})
	}
}

func TestUnusedConnectionIsPassedOver(t *testing.T) {
	const used = "WANPPPConnection:1"
	newRig(t, script{upnp: true, kind: used, description: description(offer(ipKind, "/unused"), offer(used, "control"))}).wantMapped("203.0.113.7:6346")
}

func TestOnlySoManyOutsidePortsAreTried(t *testing.T) {
	r := newRig(t, script{upnp: true, refusal: conflict}, advertising(65530))
	if r.wantFailed("Pick another port"); r.count(&r.adds) != maxPorts {
		t.Errorf("tried %d", r.count(&r.adds))
	}
	if ports := r.methods[1].(*upnp).ports(); ports[5] != 65535 || ports[6] != 1024 {
		t.Errorf("tried %v", ports)
	}
}

func TestOnlySoMuchIsReadFromARouter(t *testing.T) {
	for name, c := range map[string]struct {
		script
		cause    string
		requests int
	}{
		"body": {script{description: description(offer(ipKind, "/control"), strings.Repeat(" ", maxBody))}, "longer than 128 KiB", 1},
		"head": {script{serve: func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("X", strings.Repeat("x", maxHead)) }}, "headers exceeded", 1},
		"time": {script{serve: func(w http.ResponseWriter, request *http.Request) {
			w.(http.Flusher).Flush()
			<-request.Context().Done()
		}}, "deadline exceeded", 1},
		"locations": {script{searchAnswers: 20, description: description()}, "offers no port mapping", maxDescriptions},
		"services":  {script{description: description(strings.Repeat(offer(ipKind, "/unused"), 20))}, "no outside address", 1 + maxServices},
	} {
		t.Run(name, func(t *testing.T) {
			c.upnp = true
			r := newRig(t, c.script)
			r.setPatience(200 * time.Millisecond)
			if r.wantFailed(c.cause); r.count(&r.requests) != c.requests {
				t.Errorf("made %d requests", r.count(&r.requests))
			}
		})
	}
}

func TestOnlyTheGatewayIsAskedOrBelieved(t *testing.T) {
	bystander := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("another host was asked") }))
	defer bystander.Close()
	for name, c := range map[string]struct {
		script
		cause string
	}{
		"location": {script{location: bystander.URL}, "points away from itself"},
		"control":  {script{description: description(offer(ipKind, bystander.URL))}, "points away from itself"},
		"redirect": {script{serve: http.RedirectHandler(bystander.URL, http.StatusTemporaryRedirect).ServeHTTP}, "answers 307"},
		"redirected action": {script{serve: func(w http.ResponseWriter, request *http.Request) {
			if request.Method == http.MethodPost {
				http.Redirect(w, request, bystander.URL, http.StatusTemporaryRedirect)
			}
			_, _ = io.WriteString(w, description(offer(ipKind, "/control")))
		}}, "cannot be read"},
	} {
		t.Run(name, func(t *testing.T) {
			c.upnp = true
			r := newRig(t, c.script)
			r.setPatience(200 * time.Millisecond)
			r.wantFailed(c.cause)
		})
	}
	t.Run("another device", func(t *testing.T) {
		r := newRig(t, script{upnp: true})
		r.setPatience(100 * time.Millisecond)
		r.network.Search[0] = r.listen(netip.MustParseAddrPort("127.0.0.5:0"), r.answerSearch)
		if r.wantFailed("127.0.0.5 answers, but is not our default gateway"); r.count(&r.requests) != 0 {
			t.Error("its answer was followed")
		}
	})
}

func TestRoutersTextIsShortAndStaysText(t *testing.T) {
	s := newRig(t, script{upnp: true, refusal: 606, refusalText: "no\n\u009b31m\u202e\xff" + strings.Repeat("x", 5000)}).wantFailed("error 606")
	if len(s.Cause) > 2*maxText || strings.ContainsFunc(s.Cause, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		t.Errorf("got %q", s.Cause)
	}
}

func FuzzRoutersAnswers(f *testing.F) {
	f.Add([]byte("HTTP/1.1 200 OK\r\nLOCATION: http://127.0.0.1:5000/root.xml\r\n\r\n"))
	f.Add([]byte(description(offer(ipKind, "/control"), offer("WANPPPConnection:1", "http://127.0.0.2/"))))
	f.Add([]byte("<root><URLBase>http://127.0.0.1:1/a/</URLBase><device><serviceList>" + offer(ipKind, "b") + "</serviceList></device></root>"))
	f.Fuzz(func(t *testing.T, answer []byte) {
		if location := locationIn(answer); location != nil && !bytes.Contains(bytes.ToLower(answer), []byte("location")) {
			t.Errorf("made up %v", location)
		}
		services, err := servicesIn(bytes.NewReader(answer), &url.URL{Scheme: "http", Host: "127.0.0.1"}, fence{gateway: netip.MustParseAddr("127.0.0.1")})
		if (err == nil) == (len(services) == 0) || len(services) > maxServices {
			t.Errorf("%d services, and %v", len(services), err)
		}
	})
}
