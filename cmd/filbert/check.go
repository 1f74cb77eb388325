package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/alecthomas/kong"

	"github.com/filbert-p2p/filbert/node"
)

type checkCommand struct {
	Settings settings `embed:""`
	JSON     bool     `name:"json" help:"Print one JSON object a line."`
}

func (*checkCommand) Help() string {
	return `It takes every flag and variable that serve takes, and reads the settings, the blocklists, the lists of hosts, the
shared folders and the data folder. It opens no port and writes nothing, so it is safe beside a running node.

It exits with 0 if there is no error, though there may be warnings; with 2 for a wrong setting; and with 1 for a file or
folder that cannot be used.

` + example("check --config /etc/filbert/filbert.toml --data-dir /var/lib/filbert")
}

func (c *checkCommand) Run(call *kong.Context) error {
	findings := []node.Finding{{Level: node.LevelOK, Subject: "settings", Text: "all are valid"}}
	if c.Settings.Config != "" {
		findings[0].Text += " in " + c.Settings.Config
	}
	for flag, doubt := range doubtfulRates(settingFlags(call.Selected())) {
		findings = append(findings, node.Finding{Level: node.LevelWarning, Subject: flag, Text: doubt})
	}
	findings = slices.Concat(findings, c.Settings.checkAddresses(), node.Check(c.Settings.nodeConfig()))
	if err := c.print(findings); err != nil {
		return err
	}
	var faults []error
	for _, f := range findings {
		if f.Level == node.LevelError {
			faults = append(faults, fmt.Errorf("%s: %s", f.Subject, f.Text))
		}
	}
	return errors.Join(faults...)
}

// print leaves the errors out of the table, since they follow it on standard error.
func (c *checkCommand) print(findings []node.Finding) error {
	if c.JSON {
		return printJSON(findings...)
	}
	t := newTable(findings[0].Level, findings[0].Subject, findings[0].Text)
	for _, f := range findings[1:] {
		if f.Level != node.LevelError {
			t.row(f.Level, f.Subject, f.Text)
		}
	}
	return t.Flush()
}

// checkAddresses finds what can be known of the ports without opening them.
func (s *settings) checkAddresses() (findings []node.Finding) {
	host, port, _ := net.SplitHostPort(s.Node.Listen)
	adminHost, adminPort, _ := net.SplitHostPort(s.Admin.Addr)
	if port == adminPort && port != "0" && (host == adminHost || isWildcard(host) || isWildcard(adminHost)) {
		findings = append(findings, node.Finding{Level: node.LevelError, Subject: "--admin", Text: "--listen has port " + port + " too; give each a port of its own"})
	}
	for _, given := range [][2]string{{"--listen", host}, {"--admin", adminHost}} {
		if ip, err := netip.ParseAddr(given[1]); err == nil && !isOwnAddress(ip) {
			findings = append(findings, node.Finding{Level: node.LevelWarning, Subject: given[0], Text: "this machine does not have the address " + given[1] + " at present, and cannot listen on it"})
		}
	}
	return findings
}

func isWildcard(host string) bool { return host == "" || net.ParseIP(host).IsUnspecified() }

func isOwnAddress(ip netip.Addr) bool {
	own, err := net.InterfaceAddrs()
	return err != nil || ip.IsUnspecified() || ip.IsLoopback() || slices.ContainsFunc(own, func(addr net.Addr) bool {
		network, ok := addr.(*net.IPNet)
		return ok && network.IP.Equal(ip.AsSlice())
	})
}
