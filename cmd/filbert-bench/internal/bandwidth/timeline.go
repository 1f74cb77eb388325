package bandwidth

// A chart has at most so many points. When they run out, each takes in twice as many readings.
const maxPoints = 120

type timeline struct {
	ends           []float64 // of each point, in seconds
	stride, filled int       // readings in a point, and in the last
}

// point is what a connection carried in one stretch of the timeline.
type point struct{ seconds, in, out float32 }

func (p *point) add(q point) { *p = point{p.seconds + q.seconds, p.in + q.in, p.out + q.out} }

// advance makes room for a reading, and reports whether the points were joined in pairs for that.
func (t *timeline) advance(seconds float64) (halved bool) {
	if len(t.ends) > 0 && t.filled < t.stride {
		t.ends[len(t.ends)-1], t.filled = seconds, t.filled+1
		return false
	}
	if halved = len(t.ends) == maxPoints; halved {
		for i := range maxPoints / 2 {
			t.ends[i] = t.ends[2*i+1]
		}
		t.ends, t.stride = t.ends[:maxPoints/2], 2*t.stride
	}
	t.ends, t.filled = append(t.ends, seconds), 1
	return halved
}

func halve(points *[maxPoints]point) {
	var joined [maxPoints]point
	for i, p := range points {
		joined[i/2].add(p)
	}
	*points = joined
}

// Rates returns a connection's bytes a second over the time in which it was there.
func (r *Recording) Rates(c *Connection) (seconds, in, out []float64) {
	for i, end := range r.timeline.ends {
		if p := c.points[i]; p.seconds > 0 {
			seconds, in, out = append(seconds, end), append(in, float64(p.in/p.seconds)), append(out, float64(p.out/p.seconds))
		}
	}
	return seconds, in, out
}
