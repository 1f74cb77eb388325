package flowctl

import (
	"bytes"
	"slices"
	"sort"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// run is whole messages of one type, back to back. Its bytes may be shared with other queues.
type run struct {
	data   []byte
	queued time.Duration // since the queue was made
	count  int32
	volume uint32 // of a hit: the reply bytes that its GUID has had
}

// cut splits off the longest head of whole messages within limit bytes. It may be empty.
func (r *run) cut(limit int) run {
	head := *r
	if limit < len(r.data) {
		size := 0
		head.count = 0
		for m := range wire.Messages(r.data[:max(limit, 0)]) {
			size += len(m)
			head.count++
		}
		head.data = r.data[:size]
	}
	r.data, r.count = r.data[len(head.data):], r.count-head.count
	return head
}

// firstSize returns the length of the first message.
func (r *run) firstSize() int {
	if r.count == 1 {
		return len(r.data)
	}
	m, _ := wire.Next(r.data)
	return len(m)
}

// lane holds one class's runs in send order.
type lane struct {
	runs  []run // those before head are gone
	head  int
	bytes int
}

func (l *lane) front() *run { return &l.runs[l.head] }
func (l *lane) back() *run  { return &l.runs[len(l.runs)-1] }

// add keeps the lane sorted by volume, and in order of arrival where volumes are equal.
func (l *lane) add(r run) {
	if len(l.runs) == cap(l.runs) && l.head > len(l.runs)/2 {
		l.runs, l.head = slices.Delete(l.runs, 0, l.head), 0
	}
	if l.bytes == 0 || l.back().volume <= r.volume {
		l.runs = append(l.runs, r)
	} else {
		waiting := l.runs[l.head:]
		at := sort.Search(len(waiting), func(i int) bool { return waiting[i].volume > r.volume })
		l.runs = slices.Insert(l.runs, l.head+at, r)
	}
	l.bytes += len(r.data)
}

// takeFront removes up to limit bytes of whole messages from the first run.
func (l *lane) takeFront(limit int) run {
	taken := l.front().cut(limit)
	if l.front().count == 0 {
		*l.front() = run{}
		l.head++
	}
	l.shrink(len(taken.data))
	return taken
}

// takeBack removes whole messages from the end of the last run: at least so many bytes, or all of it.
func (l *lane) takeBack(least int) run {
	taken := *l.back()
	kept := taken.cut(len(taken.data) - least)
	if len(kept.data) < len(taken.data) {
		kept.data = bytes.Clone(kept.data) // or it would pin far more than it is charged for
	}
	if *l.back() = kept; kept.count == 0 {
		*l.back() = run{}
		l.runs = l.runs[:len(l.runs)-1]
	}
	l.shrink(len(taken.data))
	return taken
}

// trim gives back the slots that a backlog made grow, though the link may never be idle.
func (l *lane) trim() {
	if waiting := l.runs[l.head:]; cap(l.runs) > max(3*len(waiting), 8*idleSlots) {
		l.runs, l.head = append([]run(nil), waiting...), 0
	}
}

func (l *lane) shrink(by int) {
	if l.bytes -= by; l.bytes == 0 {
		l.runs, l.head = l.runs[:0], 0
	}
}
