package flowctl

import (
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// The most runs in one write.
const maxBuffers = 256

// How long the allowance of pings and pongs waits behind queries before it passes them.
const patience = time.Second

// write is the bytes that were taken and are not all in the socket yet.
type write struct {
	runs    []classRun
	buffers [][]byte
	done    int // runs sent whole
	partial int // bytes sent of the first message of runs[done]
	bytes   int

	taken time.Duration
	cut   bool // it left messages in the queue

	period time.Duration // when the current allowance began
	passed int           // bytes of it used
}

type classRun struct {
	run
	class Class
}

// Take returns the next write: the most urgent messages, within limit bytes unless the first alone
// is larger. It returns nothing if the queue is empty.
//
// The caller may reslice the buffers, must report all their bytes to Wrote, and only then may call
// Take again.
func (q *Queue) Take(now time.Time, limit int) [][]byte { return q.take(now, limit, Classes) }

// TakeUrgent is Take for when the queries must wait: it takes the classes from Control to Hit, and the
// pings and pongs that are overdue. A FIFO queue knows no such thing.
func (q *Queue) TakeUrgent(now time.Time, limit int) [][]byte { return q.take(now, limit, OwnQuery) }

// UrgentBytes returns how much is waiting in the classes from Control to Hit.
func (q *Queue) UrgentBytes() int {
	return q.lanes[Control].bytes + q.lanes[Push].bytes + q.lanes[Hit].bytes
}

func (q *Queue) take(now time.Time, limit int, until Class) [][]byte {
	if q.bytes == 0 {
		return nil
	}
	age, w := now.Sub(q.born), &q.write
	q.expire(age)
	clear(w.buffers)
	w.runs, w.buffers, w.done, w.bytes = w.runs[:0], w.buffers[:0], 0, 0
	limit = min(limit, q.speed.writeSize(age))
	if !q.config.FIFO {
		q.takeByClass(age, limit, until)
	} else if q.takeLane(Control, limit) {
		q.takeInTurn(limit)
	}
	q.health.progress, w.taken, w.cut = age, age, q.bytes > 0 && until == Classes
	q.settle()
	return w.buffers
}

func (q *Queue) takeByClass(age time.Duration, limit int, until Class) {
	for class := Control; class < Classes && q.bytes > 0; class++ {
		if class == OwnQuery && !q.takeOverdue(age, limit) || class == until || !q.takeLane(class, limit) {
			return
		}
	}
}

// takeLane reports whether the whole lane fitted.
func (q *Queue) takeLane(class Class, limit int) bool {
	for q.lanes[class].bytes > 0 {
		if q.takeRun(class, limit-q.write.bytes) == 0 {
			return false
		}
	}
	return true
}

// takeOverdue lets the allowance pass the queries, and reports whether all that is due fitted.
// Without it a busy link would never be sent a pong.
func (q *Queue) takeOverdue(age time.Duration, limit int) bool {
	w := &q.write
	for class := Pong; class <= Ping; class++ {
		for l := &q.lanes[class]; l.bytes > 0 && age-l.front().queued >= patience; {
			if w.passed == 0 || age-w.period >= q.config.Period {
				w.period, w.passed = age, 0
			}
			allowed := q.config.Allowance - w.passed
			if allowed < l.front().firstSize() {
				return true
			}
			taken := q.takeRun(class, min(allowed, limit-w.bytes))
			if taken == 0 {
				return false
			}
			w.passed += taken
		}
	}
	return true
}

// takeRun moves up to room bytes from a lane into the write, and returns how many.
func (q *Queue) takeRun(class Class, room int) int {
	w, l := &q.write, &q.lanes[class]
	if len(w.runs) == maxBuffers {
		return 0
	}
	if room < len(l.front().data) {
		if len(w.runs) == 0 {
			room = max(room, l.front().firstSize())
		} else if w.bytes >= max(len(l.front().data), minWrite) {
			return 0 // the write is full enough, and a run that stays whole may have been compressed already
		}
	}
	r := l.takeFront(room)
	if r.count > 0 {
		w.runs, w.buffers = append(w.runs, classRun{r, class}), append(w.buffers, r.data)
		w.bytes += len(r.data)
		q.bytes -= len(r.data)
	}
	return len(r.data)
}

// Wrote reports that the socket took something, and with it n more bytes of the write.
// Behind a compressor n may be 0.
func (q *Queue) Wrote(now time.Time, n int) {
	age, w := now.Sub(q.born), &q.write
	q.health.progress, q.health.wrote = age, age
	q.health.sent += n
	q.speed.recent += n
	for w.partial += n; w.done < len(w.runs); w.done++ {
		r := &w.runs[w.done]
		if sent := r.cut(w.partial); sent.count > 0 {
			w.partial -= len(sent.data)
			q.config.Observer.Sent(r.class, wire.Message(sent.data).Type().Kind(), int(sent.count), len(sent.data), age-sent.queued)
		}
		if r.count > 0 {
			return
		}
		r.data, w.buffers[w.done] = nil, nil
	}
	q.speed.finished(w.bytes, age-w.taken, w.cut)
}

func (w *write) underWay() bool { return w.done < len(w.runs) }
