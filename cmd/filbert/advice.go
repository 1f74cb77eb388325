package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"strconv"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

// What serve tells its user to do next.

// Long enough for the first dials to have ended.
const aloneAfter = 15 * time.Second

// announce says where the node listens and what to do next.
func (s *settings) announce(n *node.Node, port *admin.Server) {
	listen, reach := n.Addr().String(), n.Addr().String()
	if n.Addr().Addr().IsUnspecified() {
		number := strconv.Itoa(int(n.Addr().Port()))
		listen, reach = ":"+number, net.JoinHostPort("THIS-HOST", number)
	}
	event, flag := s.Node.Log.Info().Str("listen", listen), ""
	if port != nil {
		event, flag = event.Str("admin", port.Addr().String()), adminFlag(port)
	}
	next := "once it has a neighbour, find files with `filbert search WORDS" + flag + "`"
	switch status := n.Status(); {
	case status.Founder:
		next = "invite someone with `filbert invite NAME" + flag + "`"
	case status.Private:
		next = "find the members' files with `filbert search WORDS" + flag + "`"
	case status.HostCache:
		next = "have other servents ask " + reach + " for hosts"
	case len(s.Node.Connect)+len(s.Node.Bootstrap)+len(s.Node.HostsFile)+n.Stats().KnownHosts == 0 && !s.Node.Public:
		next = "this node knows no one yet, so start it with --connect HOST to join a hub or with --public to join the public network, " +
			"or have another servent connect to " + reach
	}
	if n.Status().Private {
		next += " (this data folder belongs to a private network; an open node needs another --data-dir)"
	}
	if port != nil {
		next += "; watch with `filbert peers" + flag + "` or http://" + port.Addr().String() + "/"
	}
	if !s.Log.forPeople() {
		event.Str("next", next).Msg("listening")
		return
	}
	event.Msg("listening")
	fmt.Fprintf(os.Stderr, "Next: %s. Stop with Ctrl-C.\n", next)
}

// adminFlag is what a command needs in order to find this port.
func adminFlag(port *admin.Server) string {
	if port.Addr().String() == admin.DefaultAddr {
		return ""
	}
	return " --admin " + port.Addr().String()
}

// adviseWhileAlone logs the cause and the remedy once each time that the node is left without neighbours.
func adviseWhileAlone(ctx context.Context, log zerolog.Logger, status func() node.Status) {
	for told := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(aloneAfter):
		}
		health := status().Health
		alone := health.Problem == node.ProblemNoNeighbours
		if alone && !told {
			log.Info().Str("cause", health.Cause).Str("remedy", health.Remedy).Msg("no neighbours, so nothing can be found or relayed")
		}
		told = alone
	}
}
