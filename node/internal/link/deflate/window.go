package deflate

import "math/bits"

const minWindow = 1 << 10

// window is a ring of the last output. It grows with the traffic.
type window struct {
	ring       []byte
	end, count int // where the next byte goes, and how many it holds
}

func (w *window) add(output []byte) {
	output = output[max(len(output)-maxWindow, 0):]
	count := min(w.count+len(output), maxWindow)
	if count > len(w.ring) {
		grown := make([]byte, max(minWindow, 1<<bits.Len(uint(count-1))))
		w.ring, w.end = grown, copy(grown, w.ring[:w.count]) // only a ring of the full size wraps
	}
	if len(output) > 0 {
		copy(w.ring, output[copy(w.ring[w.end:], output):])
		w.end, w.count = (w.end+len(output))&(len(w.ring)-1), count
	}
}

// read copies from so many bytes before the end, as far as that end or the ring's.
func (w *window) read(dst []byte, back int) int {
	start := (w.end - back) & (len(w.ring) - 1)
	return copy(dst, w.ring[start:min(start+back, len(w.ring))])
}
