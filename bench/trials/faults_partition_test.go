//go:build linux

package trials

import (
	"slices"
	"time"
)

// partition cuts a full mesh of four hubs in two. Each half has a leaf.
type partition struct{ busy, oneWay, knownHosts bool }

func (p partition) try(l lan) {
	var hubs []*machine
	for s := station(1); s <= 4; s++ {
		flags := []string{l.known(1), "--outbound=4"}
		if !p.knownHosts {
			flags = []string{(s%4 + 1).connect(), ((s+1)%4 + 1).connect(), ((s+2)%4 + 1).connect()}
		}
		hubs = append(hubs, l.boot(s, flags...))
	}
	west := []*machine{hubs[0], hubs[1], l.boot(5, "--role=leaf", hubs[0].connect())}
	east := []*machine{hubs[2], hubs[3], l.boot(6, "--role=leaf", hubs[2].connect())}
	whole := func() bool { return !slices.ContainsFunc(hubs, func(m *machine) bool { return m.linked(hubs...) < 3 }) }
	across := func(from, to []*machine) int { return from[0].linked(to...) + from[1].linked(to...) }
	await(l.t, "a full mesh", 2*time.Minute, whole)
	l.settle(west[2], east[2])
	if p.busy {
		west[0].flood()
		east[0].flood()
	}

	if l.block(west, east); !p.oneWay {
		l.block(east, west)
	}
	cut := l.after("the cut")
	within := func() bool { return west[1].finds(west[2]) && east[2].finds(east[1]) }
	cut.expect("each side searches within itself", promptly, within)
	cut.expect("one side has dropped its dead links", noticeTime, func() bool { return across(west, east) == 0 || across(east, west) == 0 })
	cut.expect("both have", noticeTime, func() bool { return across(west, east)+across(east, west) == 0 })
	if !within() || west[2].finds(east[2]) {
		l.t.Error("a search must reach its own side, and no further")
	}

	cut.sleepUntil(*outage)
	l.t.Logf("closed as %v in the west, %v in the east", west[0].closed(), east[0].closed())
	l.mend()
	mended := l.after("the repair")
	mended.expect("a search crosses", healTime, func() bool { return across(west, east) > 0 && west[2].finds(east[2]) })
	mended.expect("the mesh is whole", healTime, whole)
}

// cutOffLeaf takes the network from a leaf that has only known hosts to go by, as a laptop has.
func cutOffLeaf(l lan) {
	hub := l.boot(1)
	leaf := l.boot(2, "--role=leaf", "--outbound=4", l.known(1))
	l.settle(hub, leaf)
	cut := l.isolate(leaf, hub)
	cut.expect("both have dropped the link", noticeTime, func() bool { return leaf.linked(hub)+hub.linked(leaf) == 0 })
	cut.sleepUntil(*outage)
	l.mend()
	l.after("the repair").expect("the leaf's file is found", healTime, func() bool { return hub.finds(leaf) })
}

// startBeforeHub has a leaf's one known host refuse it three times before it first answers.
func startBeforeHub(l lan) {
	l.plug(1)
	leaf := l.boot(2, "--role=leaf", "--outbound=4", l.known(1))
	time.Sleep(max(*outage, 100*time.Second))
	l.unplug(1)
	hub := l.boot(1)
	l.after("the hub's start").expect("the leaf's file is found", healTime, func() bool { return hub.finds(leaf) })
}

// cutOffSource interrupts a download from the only node that has the file.
func cutOffSource(l lan) {
	content := cargo(2 << 20)
	source := l.boot(1, l.share("cargo", content), "--upload-rate=256KiB")
	getter := l.boot(2, source.connect())
	getter.begin(source)
	l.isolate(source, getter).sleepUntil(*outage)
	had := getter.download().Done
	l.mend()
	mended := l.after("the repair")
	mended.expect("the download moves", healTime, func() bool { return getter.download().Done > had })
	mended.expect("it has finished", healTime+2*promptly, func() bool { return getter.received(content) })
}

func (l lan) isolate(a, b *machine) stopwatch {
	l.block([]*machine{a}, []*machine{b})
	l.block([]*machine{b}, []*machine{a})
	return l.after("the cut")
}

// begin returns once a download is under way.
func (m *machine) begin(source *machine) {
	m.order(source)
	await(m.t, "the first bytes", time.Minute, func() bool { return m.download().Done > 0 })
}
