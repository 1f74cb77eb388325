package dht

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

// realNetwork is whole nodes in this process. They share files, and each lookup is the download of
// a magnet link that holds only a hash. The figures are those that the nodes keep of their DHT.
type realNetwork struct {
	*plan
	dir     string
	nodes   map[member]*realNode
	running sync.WaitGroup
	tally
}

type realNode struct {
	*node.Node
	leave   context.CancelFunc
	counted node.DHTStats // as they were last added up
}

func playReal(ctx context.Context, p *plan, progress func(float64)) (result Result, err error) {
	n := &realNetwork{plan: p, nodes: map[member]*realNode{}}
	if n.dir, err = os.MkdirTemp("", "filbert-bench-dht"); err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(n.dir)) }()
	defer n.running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	began, events := time.Now(), p.events
	for _, phaseEnd := range []time.Duration{p.WarmUp, p.WarmUp + p.Duration, p.end()} {
		counting := phaseEnd == p.WarmUp+p.Duration
		for ; time.Since(began) < phaseEnd; time.Sleep(beat) {
			for ; len(events) > 0 && events[0].at <= time.Since(began); events = events[1:] {
				if err := n.act(ctx, events[0], counting); err != nil {
					return result, err
				}
			}
			if progress(float64(time.Since(began)) / float64(p.end())); ctx.Err() != nil {
				return result, context.Cause(ctx)
			}
		}
		for _, r := range n.nodes {
			n.count(r, counting)
		}
	}
	for _, r := range n.nodes {
		n.contacts += r.counted.Contacts
	}
	result = n.result(p.Options, p.nodes)
	result.Real = true
	return result, nil
}

func (n *realNetwork) count(r *realNode, bytesToo bool) {
	now := r.Stats().DHT
	n.found, n.steps = n.found+int(now.Found-r.counted.Found), n.steps+int(now.Steps-r.counted.Steps)
	if n.lookups += int(now.Found + now.Missed - r.counted.Found - r.counted.Missed); bytesToo {
		n.sent, n.received = n.sent+int(now.BytesOut-r.counted.BytesOut), n.received+int(now.BytesIn-r.counted.BytesIn)
	}
	r.counted = now
}

func (n *realNetwork) act(ctx context.Context, e event, counting bool) error {
	if e.owner != nobody {
		_, err := n.nodes[e.node].AddDownload("magnet:?xt=" + n.hash(e.owner, e.file).String())
		return err
	}
	if gone := n.nodes[e.replaces]; gone != nil {
		n.count(gone, counting)
		gone.leave()
		delete(n.nodes, e.replaces)
	}
	return n.start(ctx, e)
}

func (n *realNetwork) start(ctx context.Context, e event) error {
	dir := filepath.Join(n.dir, fmt.Sprint(e.node))
	share := filepath.Join(dir, "share")
	if err := os.MkdirAll(share, 0o777); err != nil {
		return err
	}
	for file := range n.Files {
		if err := os.WriteFile(filepath.Join(share, fmt.Sprintf("%d.txt", file)), n.content(e.node, file), 0o666); err != nil {
			return err
		}
	}
	config := node.DefaultConfig()
	// The limits on datagrams go by address and range, so each node has its own.
	config.Listen = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 1 + byte(e.node>>8), byte(e.node), 1}), 0).String()
	config.DHT, config.Outbound, config.NoShareDownloads = true, 0, true
	config.Share, config.DownloadDir = []string{share}, filepath.Join(dir, "downloads")
	for _, neighbour := range e.neighbours {
		config.Connect = append(config.Connect, n.nodes[neighbour].Addr().String())
	}
	started, err := node.New(config)
	if err != nil {
		return fmt.Errorf("%w (real nodes need all of 127.0.0.0/8, as Linux has it)", err)
	}
	life, leave := context.WithCancel(ctx)
	n.nodes[e.node] = &realNode{Node: started, leave: leave}
	n.running.Go(func() { _ = started.Run(life) }) // fails only when run twice
	return nil
}
