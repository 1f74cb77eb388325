package flowctl

import "time"

// flight remembers when the unacknowledged bytes were written.
type flight struct {
	written, acked int64
	progress       time.Duration // when bytes were last acknowledged, or began to wait for that
	writes         [12]flightWrite
	first, count   uint8 // of writes, which is a ring
}

// flightWrite stands for all writes made at about one time.
type flightWrite struct {
	end    int64 // in the stream
	at     time.Duration
	flight int // the bytes on the line once it was made
}

func (f *flight) outstanding() int { return int(f.written - f.acked) }

func (f *flight) write(i uint8) *flightWrite { return &f.writes[int(f.first+i)%len(f.writes)] }

func (f *flight) add(age time.Duration, n, onLine int, together time.Duration) {
	if f.written == f.acked {
		f.progress = age
	}
	f.written += int64(n)
	if f.count == 0 || age-f.write(f.count-1).at > together {
		if int(f.count) == len(f.writes) {
			f.thin()
		}
		f.count++
		f.write(f.count - 1).at = age
	}
	last := f.write(f.count - 1)
	last.end, last.flight = f.written, onLine
}

// thin joins the writes in pairs. Each pair takes the later time, so that no delay seems longer than it is.
func (f *flight) thin() {
	f.count /= 2
	for i := range f.count {
		*f.write(i) = *f.write(2*i + 1)
	}
}

// acknowledge returns how many more bytes have arrived, and the write that held the last of them.
func (f *flight) acknowledge(age time.Duration, outstanding int) (acked int, latest flightWrite) {
	if acked = f.outstanding() - outstanding; acked <= 0 {
		return 0, latest
	}
	f.acked, f.progress = f.acked+int64(acked), age
	for f.count > 0 {
		if latest = *f.write(0); latest.end <= f.acked {
			f.first, f.count = uint8(int(f.first+1)%len(f.writes)), f.count-1
		}
		if latest.end >= f.acked {
			break
		}
	}
	return acked, latest
}

func (f *flight) oldest() (write flightWrite, some bool) { return *f.write(0), f.count > 0 }

func (f *flight) forget() { f.acked, f.count = f.written, 0 }
