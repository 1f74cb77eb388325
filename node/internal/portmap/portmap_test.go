package portmap

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	ours   = rule{"127.0.0.1:6346", label, 300}
	theirs = rule{"127.0.0.9:6346", label, 0}
)

func advertising(port uint16) func(*Config) {
	return func(c *Config) { c.Advertised = netip.AddrPortFrom(netip.MustParseAddr("203.0.113.7"), port) }
}

func eachKind(t *testing.T, test func(*testing.T, script)) {
	for _, kind := range []string{"WANIPConnection:2", ipKind, "WANPPPConnection:1"} {
		t.Run(kind, func(t *testing.T) { test(t, script{upnp: true, kind: kind, overwrites: true}) })
	}
	t.Run("NAT-PMP", func(t *testing.T) { test(t, script{natPMP: true}) })
}

// run starts the mapper in real time.
func (r *rig) run() (stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	done := make(chan struct{})
	go func() { defer close(done); r.Run(ctx) }()
	stop = func() { cancel(); <-done }
	r.t.Cleanup(stop)
	return stop
}

func TestMapsAndRemovesAtExit(t *testing.T) {
	eachKind(t, func(t *testing.T, s script) {
		for _, protocol := range []Protocol{TCP, UDP} {
			t.Run(string(protocol), func(t *testing.T) {
				told := make(chan netip.AddrPort, 1)
				r := newRig(t, s, func(c *Config) { c.Protocol, c.Forwarded = protocol, func(a netip.AddrPort) { told <- a } })
				stop := r.run()
				if outside := <-told; outside.String() != "203.0.113.7:6346" || (r.Status().Method == "UPnP") != s.upnp {
					t.Errorf("was told %v, with %+v", outside, r.Status())
				}
				r.wantTable(map[string]rule{protocol.upper() + " 6346": ours})
				stop()
				r.wantTable(nil)
			})
		}
	})
}

func TestRenewsBeforeTheLeaseEnds(t *testing.T) {
	eachKind(t, func(t *testing.T, s script) {
		for _, seconds := range []int{300, 40} {
			t.Run(fmt.Sprint(seconds), func(t *testing.T) {
				s.longestLease, s.neverRenews = seconds, seconds == 40
				r := newRig(t, s)
				renewed, adds := r.now, 0
				for range 10 {
					if r.wantMapped("203.0.113.7:6346"); r.count(&r.adds) > adds {
						renewed, adds = r.now, r.count(&r.adds)
					}
					if age := r.now.Add(r.gap).Sub(renewed); age > time.Duration(seconds)*time.Second/2 {
						t.Fatalf("the next look finds the lease %v old", age)
					}
				}
				if s.upnp && seconds == 300 && adds != 4 {
					t.Errorf("wrote the mapping %d times in %v", adds, r.now.Sub(time.Unix(1e9, 0)))
				}
			})
		}
	})
}

func TestMapsAgainAndLeavesOtherHostsAlone(t *testing.T) {
	eachKind(t, func(t *testing.T, s script) {
		r := newRig(t, s)
		r.wantMapped("203.0.113.7:6346")
		r.with(func() { clear(r.table); r.outside = "203.0.113.8" })
		r.wantMapped("203.0.113.8:6346")
		r.wantTable(map[string]rule{"TCP 6346": ours})

		r.reboot(map[string]rule{"TCP 6346": theirs})
		r.wantMapped("203.0.113.8:6347")
		r.wantTable(map[string]rule{"TCP 6346": theirs, "TCP 6347": ours})

		r.with(func() { delete(r.table, "TCP 6346") })
		r.wantMapped("203.0.113.8:6347") // others know us by it

		r.with(func() { r.table["TCP 6347"] = theirs })
		r.remove(t.Context())
		r.wantTable(map[string]rule{"TCP 6347": theirs})
	})
}

func TestAsksForTheAdvertisedPort(t *testing.T) {
	eachKind(t, func(t *testing.T, s script) {
		r := newRig(t, s, advertising(7000))
		r.wantMapped("203.0.113.7:7000")
		r.reboot(map[string]rule{"TCP 7000": theirs})
		if s := r.next(); s.Outside.Port() != 7001 || !strings.Contains(s.Cause, "--advertise names port 7000") {
			t.Errorf("got %+v", s)
		}
	})
}

func TestSecondNATIsSaid(t *testing.T) {
	eachKind(t, func(t *testing.T, s script) {
		s.outside = "100.64.3.4"
		r := newRig(t, s)
		if got := r.next(); got.State != Mapped || !strings.Contains(got.Cause, "second NAT") || !strings.Contains(got.Remedy, "port 6346 to 100.64.3.4") {
			t.Errorf("got %+v", got)
		}
		advertising(0)(&r.config)
		if got := r.next(); got.Cause != "" || !strings.Contains(got.Summary, "second NAT") {
			t.Errorf("with --advertise: got %+v", got)
		}
	})
}

func TestUselessOutsideAddressIsNotTaken(t *testing.T) {
	for _, outside := range []string{"0.0.0.0", "127.0.0.1", "224.0.0.1", "2001:db8::1", " "} {
		t.Run(outside, func(t *testing.T) {
			r := newRig(t, script{upnp: true, natPMP: strings.Contains(outside, "."), outside: outside})
			r.setPatience(200 * time.Millisecond)
			r.wantFailed("See that the router is online")
			r.wantTable(nil)
		})
	}
}

func TestBothRefusalsAreSaid(t *testing.T) {
	r := newRig(t, script{upnp: true, natPMP: true, refusal: 2})
	r.wantFailed("NAT-PMP: the router does not allow it. UPnP: the router refuses with error 2")
}

func TestNATPMPDoesNotMapToAnotherAddressOfOurs(t *testing.T) {
	r := newRig(t, script{upnp: true, natPMP: true}, func(c *Config) { c.Listen = netip.MustParseAddrPort("127.0.0.2:6346") })
	r.wantMapped("203.0.113.7:6346")
	r.wantTable(map[string]rule{"TCP 6346": {"127.0.0.2:6346", label, 300}})
}

func TestSilentRouterIsBelievedUntilTheLeaseEnds(t *testing.T) {
	eachKind(t, func(t *testing.T, s script) {
		r := newRig(t, s)
		r.wantMapped("203.0.113.7:6346")
		end := r.now.Add(lease)
		r.with(func() { r.mute = true })
		r.setPatience(time.Millisecond)
		for r.now.Add(r.gap).Before(end) {
			if s := r.next(); s.State != Mapped || !strings.Contains(s.Cause, "stopped answering") || !r.forwarded.IsValid() {
				t.Fatalf("got %+v", s)
			}
		}
		if r.wantFailed("no answer"); !r.now.Equal(end) {
			t.Errorf("gave up %v after the lease", r.now.Sub(end))
		}
		r.with(func() { r.mute = false })
		r.setPatience(patience)
		r.wantMapped("203.0.113.7:6346")
	})
}

func TestRouterIsAskedOnlySoOften(t *testing.T) {
	t.Run("after failures", func(t *testing.T) {
		r := newRig(t, script{})
		r.setPatience(time.Millisecond)
		var gaps []float64
		for range 8 {
			r.wantFailed("Allow UPnP or NAT-PMP")
			gaps = append(gaps, r.gap.Seconds())
		}
		if !slices.Equal(gaps, []float64{5, 10, 20, 40, 80, 160, 300, 300}) {
			t.Errorf("waited %v", gaps)
		}
	})
	eachKind(t, func(t *testing.T, s script) {
		s.longestLease = 1
		r := newRig(t, s)
		if r.wantMapped("203.0.113.7:6346"); r.gap != leastGap {
			t.Errorf("waits %v", r.gap)
		}
	})
}

func TestExitDoesNotWaitLongForTheRouter(t *testing.T) {
	r := newRig(t, script{upnp: true})
	r.wantMapped("203.0.113.7:6346")
	r.with(func() { r.mute = true })
	r.setPatience(time.Hour) // so that only the limit on the removal can end it
	r.run()()
	r.wantTable(map[string]rule{"TCP 6346": ours})
}

func TestExitRemovesAMappingWhoseAnswerIsStillToCome(t *testing.T) {
	added, answer := make(chan struct{}), make(chan struct{})
	defer close(answer)
	r := newRig(t, script{upnp: true, afterAdd: func() { close(added); <-answer }})
	stop := r.run()
	<-added
	stop()
	r.wantTable(nil)
}

func TestFollowsTheNetwork(t *testing.T) {
	var trouble error
	r := newRig(t, script{upnp: true})
	r.config.Locate = func() (Network, error) { return r.network, trouble }
	r.wantMapped("203.0.113.7:6346")
	trouble = errors.New("no route")
	r.wantFailed("no route")
	trouble, r.network.Local = nil, netip.MustParseAddr("127.0.0.3")
	r.wantMapped("203.0.113.7:6347")
	if got := r.Status().Inside.String(); got != "127.0.0.3:6346" {
		t.Errorf("mapped to %s", got)
	}
}

func TestNothingToDoSendsNothing(t *testing.T) {
	for why, listen := range map[string]string{"--firewalled": "0.0.0.0:1", "loopback": "127.0.0.1:1", "IPv6": "[2001:db8::1]:1"} {
		m := New(Config{Listen: netip.MustParseAddrPort(listen), Firewalled: why == "--firewalled", Locate: func() (Network, error) {
			t.Fatal("it looked for a router")
			return Network{}, nil
		}})
		if m.Run(t.Context()); m.Status().State != Idle || !strings.Contains(m.Status().Summary, why) {
			t.Errorf("%s: got %+v", why, m.Status())
		}
	}
	r := newRig(t, script{upnp: true, natPMP: true})
	r.network.Local = netip.MustParseAddr("203.0.113.9")
	if s := r.next(); s.State != Idle || !strings.Contains(s.Summary, "no NAT") || r.count(&r.datagrams) != 0 {
		t.Errorf("with a public address: got %+v", s)
	}
}

func TestUDPFollowsTCPToItsPort(t *testing.T) {
	eachKind(t, func(t *testing.T, s script) {
		r := newRig(t, s)
		r.reboot(map[string]rule{"TCP 6346": theirs})
		pair := NewPair(r.config, true)
		ctx, cancel := context.WithCancel(t.Context())
		go func() {
			defer cancel()
			for all := pair.Statuses(); len(all) < 2 || all[1].State == Searching; all = pair.Statuses() {
				time.Sleep(time.Millisecond)
			}
			r.wantTable(map[string]rule{"TCP 6346": theirs, "TCP 6347": ours, "UDP 6347": ours})
		}()
		pair.Run(ctx)
		r.wantTable(map[string]rule{"TCP 6346": theirs})
	})
}
