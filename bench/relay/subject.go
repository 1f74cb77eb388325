package relay

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"time"
)

// subject is a running hub.
type subject struct {
	name     string
	addr     string
	pid      int // 0 if unknown
	protocol protocol
	stop     func()
	filbert  bool
	// allocations returns the count so far, or 0 if the subject does not tell.
	allocations func() uint64
}

func (s *subject) gnutella() bool { return s.protocol.gnutella }

func unknownAllocations() uint64 { return 0 }

type starter func(context.Context) (*subject, error)

func (o Options) subjects() []starter {
	all := []starter{child(Filbert, o.Child, Filbert, gnutella04)}
	if o.Compressed {
		all = append(all, child(FilbertCompressed, o.Child, Filbert, compressedUltrapeer))
	}
	if o.TLS {
		if all = append(all, child(Filbert+WithTLS, o.Child, Filbert, gnutella04.withTLS(true))); o.Compressed {
			all = append(all, child(FilbertCompressed+WithTLS, o.Child, Filbert, compressedUltrapeer.withTLS(true)))
		}
	}
	for _, feature := range o.With {
		if o.Compressed {
			all = append(all, child(FilbertCompressed+"+"+feature, o.Child, Filbert+"+"+feature, compressedUltrapeer))
		} else {
			all = append(all, child(Filbert+"+"+feature, o.Child, Filbert+"+"+feature, gnutella04))
		}
	}
	if o.Baseline != nil {
		if all = append(all, child("baseline", o.Baseline, Filbert, gnutella04)); o.Compressed {
			all = append(all, child("baseline-compressed", o.Baseline, Filbert, compressedUltrapeer))
		}
	}
	if slices.ContainsFunc(o.plan(), func(l load) bool { return !l.gnutellaOnly }) {
		all = append(all, child(Blind, o.Child, Blind, rawBytes))
		if o.NATS != "" {
			all = append(all, o.startNATS)
		}
	}
	if o.Target != "" {
		all = append(all, func(ctx context.Context) (*subject, error) {
			s := &subject{"target", o.Target, o.TargetPID, gnutella06, func() {}, false, unknownAllocations}
			// An old servent answers a 0.6 greeting in the manner of 0.4, or hangs up.
			if l, err := open(ctx, s, -1); err == nil {
				l.conn.Close()
			} else {
				s.protocol = gnutella04
			}
			return s, nil
		})
	}
	return all
}

// child starts a command that calls [Serve] for a kind of subject.
func child(name string, command []string, kind string, p protocol) starter {
	return func(ctx context.Context) (*subject, error) {
		process := exec.CommandContext(ctx, command[0], append(slices.Clip(command[1:]), kind)...)
		process.Stderr = os.Stderr
		in, _ := process.StdinPipe() // these fail only after Start
		out, _ := process.StdoutPipe()
		if err := process.Start(); err != nil {
			return nil, fmt.Errorf("start %s: %w", name, err)
		}
		s := &subject{name: name, pid: process.Process.Pid, protocol: p, filbert: kind != Blind, allocations: unknownAllocations}
		s.stop = func() {
			in.Close()
			_ = process.Wait() // it has told its errors itself
		}
		lines := bufio.NewScanner(out)
		if !lines.Scan() {
			s.stop()
			return nil, fmt.Errorf("%s ended before it listened", name)
		}
		if s.addr = lines.Text(); s.filbert {
			s.allocations = func() uint64 {
				fmt.Fprintln(in)
				lines.Scan()
				count, _ := strconv.ParseUint(lines.Text(), 10, 64)
				return count
			}
		}
		return s, nil
	}
}

func (o Options) startNATS(ctx context.Context) (*subject, error) {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	addr := free.Addr().String()
	free.Close()
	host, port, _ := net.SplitHostPort(addr)
	process := exec.CommandContext(ctx, o.NATS, "--addr", host, "--port", port)
	if err := process.Start(); err != nil {
		return nil, fmt.Errorf("start nats-server: %w", err)
	}
	stop := func() {
		_ = process.Process.Kill()
		_ = process.Wait()
	}
	for deadline := time.Now().Add(10 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		conn, err := net.Dial("tcp", addr)
		if err == nil {
			conn.Close()
			return &subject{"nats-server", addr, process.Process.Pid, nats, stop, false, unknownAllocations}, nil
		}
		if time.Now().After(deadline) {
			stop()
			return nil, fmt.Errorf("%s did not listen: %w", o.NATS, err)
		}
	}
}
