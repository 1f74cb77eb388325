package upqueue

import (
	"net/netip"
	"slices"
)

// A small file that finds no slot gets an extra one, if fewer than so many small files are being sent
// and none to its address. So only large files can bring a node above its limits.
const smallAtOnce = 4

// usage counts the slots that are taken or set aside.
type usage struct {
	limits    Limits
	all       tally
	byNetwork map[netip.Prefix]tally
}

type tally struct{ ordinary, small int }

func (t tally) with(file File, extra bool) tally {
	if !extra {
		t.ordinary++
	}
	if file.Small() {
		t.small++
	}
	return t
}

func (q *Queue[C]) usage() *usage {
	u := &usage{limits: q.Limits, byNetwork: map[netip.Prefix]tally{}}
	for _, t := range q.turns {
		if t.state != waiting {
			u.add(t.request.Network, t.request.File, t.extra)
		}
	}
	return u
}

func (u *usage) add(network netip.Prefix, file File, extra bool) {
	u.all, u.byNetwork[network] = u.all.with(file, extra), u.byNetwork[network].with(file, extra)
}

func (u *usage) hasOrdinary() bool { return u.limits.Slots == 0 || u.all.ordinary < u.limits.Slots }

func (u *usage) hasExtra(file File) bool {
	return file.Small() && (u.limits.Slots == 0 || u.all.small < min(u.limits.Slots, smallAtOnce))
}

// hasRoomFor leaves the limit per address aside.
func (u *usage) hasRoomFor(file File) bool { return u.hasOrdinary() || u.hasExtra(file) }

// take counts a slot for the file, if there is one.
func (u *usage) take(network netip.Prefix, file File) (extra, ok bool) {
	own, exempt := u.byNetwork[network], u.limits.SlotsPerAddress == 0 || network.Addr().IsLoopback()
	switch {
	case u.hasOrdinary() && (exempt || own.ordinary < u.limits.SlotsPerAddress):
	case u.hasExtra(file) && (exempt || own.small == 0):
		extra = true
	default:
		return false, false
	}
	u.add(network, file, extra)
	return extra, true
}

// call sets the free slots aside, in order of arrival. It passes over a waiter whose address has its share.
func (q *Queue[C]) call() {
	expected := func(t *Turn[C]) bool { return t.state == waiting && !t.doubted }
	if !slices.ContainsFunc(q.turns, expected) {
		return
	}
	u := q.usage()
	for _, t := range q.turns {
		if !expected(t) {
			continue
		}
		if extra, ok := u.take(t.request.Network, t.request.File); ok {
			t.state, t.extra = called, extra
		}
	}
}
