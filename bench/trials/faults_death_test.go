//go:build linux

package trials

import "time"

// ending is how a node dies: by kill -9, so that its kernel tells its neighbours, or with no word at all.
type ending struct{ silent bool }

// strike also returns how long the death may go unnoticed.
func (e ending) strike(l lan, m *machine) (stopwatch, time.Duration) {
	defer m.Kill()
	if !e.silent {
		return l.after("kill -9"), promptly
	}
	l.unplug(m.station)
	return l.after("it vanished"), noticeTime
}

// ofHub leaves two leaves without their one hub. They know of the other only from that.
func (e ending) ofHub(l lan) {
	other := l.boot(1)
	hub := l.boot(2, other.connect())
	l.settle(hub, other)
	a, b := l.boot(3, "--role=leaf", "--outbound=1", l.known(2)), l.boot(4, "--role=leaf", "--outbound=1", l.known(2))
	l.settle(a, b)
	if hub.linked(a, b) != 2 {
		l.t.Fatal("the leaves are not on the hub that they were given")
	}
	death, limit := e.strike(l, hub)
	death.expect("all have noticed", limit, func() bool { return other.linked(hub)+a.linked(hub)+b.linked(hub) == 0 })
	death.expect("the leaves have moved", limit+promptly, func() bool { return other.linked(a, b) == 2 })
	death.expect("their files are found", limit+promptly, func() bool { return a.finds(b) && b.finds(a) })
}

// ofSource interrupts a download that has not been told of the file's other copy.
func (e ending) ofSource(l lan) {
	content := cargo(2 << 20)
	hub := l.boot(1)
	source := l.boot(2, hub.connect(), l.share("cargo", content), "--upload-rate=64KiB")
	getter := l.boot(3, hub.connect(), "--role=leaf")
	getter.begin(source)
	l.settle(getter, l.boot(4, hub.connect(), "--role=leaf", l.share("cargo", content)))
	if getter.received(content) {
		l.t.Fatal("the download was over too soon")
	}
	death, limit := e.strike(l, source)
	death.expect("the download has finished", limit+promptly, func() bool { return getter.received(content) })
}

// rebootHub brings a hub back while its neighbours hold their dead links. It has one on each side of
// its own address, which decides between two links to the same host.
func rebootHub(l lan) {
	below, above := l.boot(1, station(2).connect()), l.boot(3, station(2).connect())
	hub := l.boot(2, below.connect(), above.connect())
	leaf := l.boot(4, "--role=leaf", hub.connect())
	l.settle(below, above)
	l.settle(below, leaf)
	ending{silent: true}.strike(l, hub)
	if below.linked(hub)+above.linked(hub)+leaf.linked(hub) != 3 {
		l.t.Fatal("word of the hub's end got out")
	}
	hub = l.boot(2, below.connect(), above.connect())
	back := l.after("its return")
	back.expect("the higher hub is found", noticeTime, func() bool { return hub.finds(above) })
	back.expect("the lower hub is found", noticeTime, func() bool { return hub.finds(below) })
	back.expect("the leaf is found through it", noticeTime, func() bool { return below.finds(leaf) })
}
