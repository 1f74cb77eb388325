package portmap

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

// The most characters of one failure, which may quote the router.
const maxText = 200

// State is how a mapping stands.
type State string

// The states.
const (
	Idle      State = "idle" // there is nothing to do
	Searching State = "searching"
	Mapped    State = "mapped"
	Failed    State = "failed"
)

// Status is a mapping, or why there is none.
type Status struct {
	Protocol Protocol
	State    State
	Summary  string
	// These are empty unless there is something to mend.
	Cause, Remedy string
	// These are set while it is mapped.
	Method          string
	Router          netip.Addr
	Inside, Outside netip.AddrPort
	Permanent       bool
}

// The failures that have a remedy of their own.
var (
	errSilent    = errors.New("no answer")
	errNoOutside = errors.New("the router names no outside address")
	errAllTaken  = errors.New("every outside port that we asked for is taken or forbidden")
)

type failure struct {
	method string
	err    error
}

func (c Config) nothingToDo() (Status, bool) {
	var why string
	switch ip := c.Listen.Addr(); {
	case c.Firewalled:
		why = "--firewalled says that we are not to be dialled"
	case ip.IsLoopback():
		why = "--listen is a loopback address, which no router can reach"
	case !ip.Is4() && !ip.IsUnspecified():
		why = "--listen is an IPv6 address, and only IPv4 ports are mapped"
	}
	return idle(why), why != ""
}

func idle(why string) Status { return Status{State: Idle, Summary: "Nothing to do: " + why + "."} }

func noNAT(own netip.Addr) Status {
	return idle(fmt.Sprintf("our address %v is public, so there is no NAT", own))
}

func noGateway(err error) Status {
	return Status{
		State: Failed, Summary: "No port is forwarded, since there is no router to ask.",
		Cause:  fmt.Sprintf("Looking for the default IPv4 gateway failed: %s.", clip(err.Error())),
		Remedy: "Connect this machine to the router's network; the node then asks by itself.",
	}
}

func (m *Mapper) mapped(method string, g grant) Status {
	r := m.request
	s := Status{State: Mapped, Method: method, Router: r.Gateway, Inside: r.inside, Outside: g.outside, Permanent: g.expires.IsZero()}
	s.Summary = fmt.Sprintf("The router %v forwards %s %v to %v, by %s.", r.Gateway, r.protocol.upper(), g.outside, r.inside, method)
	switch advertised := m.config.Advertised.Port(); {
	case m.config.beside != 0:
		return besideTCP(s, m.config.beside)
	case !isPublic(g.outside.Addr()) && m.config.Advertised.IsValid(): // the operator has done what the remedy below says
		s.Summary += " There is a second NAT beyond it."
	case !isPublic(g.outside.Addr()):
		s.Cause = fmt.Sprintf("The router's outside address %v is private, so it is not advertised: there is a second NAT beyond it.", g.outside.Addr())
		s.Remedy = fmt.Sprintf("On the outer router, forward %s port %d to %v, and set --advertise. If that router is your provider's, start with --firewalled.",
			r.protocol.upper(), g.outside.Port(), g.outside.Addr())
	case advertised != 0 && advertised != g.outside.Port():
		s.Cause = fmt.Sprintf("--advertise names port %d, which the router did not give us.", advertised)
		s.Remedy = "Leave the port out of --advertise, or free it on the router and restart."
	}
	return s
}

func (s Status) unconfirmed() Status {
	s.Cause = "The router has stopped answering, so the mapping may be gone."
	s.Remedy = "Nothing need be done if it is restarting; the node keeps asking."
	return s
}

func (m *Mapper) failed(failures []failure) Status {
	r := m.request
	var causes []string
	for _, f := range failures {
		causes = append(causes, fmt.Sprintf("%s: %s.", f.method, clip(f.err.Error())))
	}
	met := func(err error) bool {
		return slices.ContainsFunc(failures, func(f failure) bool { return errors.Is(f.err, err) })
	}
	first := "Allow UPnP or NAT-PMP for this machine in the router's settings, and let the router's answers through this machine's firewall"
	switch {
	case met(errNoOutside):
		first = "See that the router is online, and not itself behind a second NAT"
	case met(errAllTaken):
		first = "Pick another port with --listen, or allow this one in the router's settings"
	}
	return Status{
		State: Failed, Summary: fmt.Sprintf("The router %v forwards no port to us.", r.Gateway), Cause: strings.Join(causes, " "),
		Remedy: fmt.Sprintf("%s. Or forward %s port %d by hand and set --advertise, or start with --firewalled.", first, r.protocol.upper(), r.inside.Port()),
	}
}

func (p Protocol) upper() string { return strings.ToUpper(string(p)) }

// clip makes a router's text short, and harmless in a log.
func clip(text string) string { return fmt.Sprintf("%.*s", maxText, wire.Text(text).Printable()) }
