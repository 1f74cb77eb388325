package flowctl

// addInTurn keeps as much of a run as there is room for, and displaces nothing.
func (q *Queue) addInTurn(class Class, r run) {
	held := q.bytes - q.lanes[Control].bytes
	weight := held + q.overhead() + runOverhead
	r.volume = 0
	if kept := r.cut(min(q.config.Limit-held, q.config.Pool.room(weight-runOverhead, weight+len(r.data))-weight)); kept.count > 0 {
		q.lanes[class].add(kept)
		q.bytes += len(kept.data)
		q.settle()
	}
	if r.count > 0 {
		q.lose(r, Full)
	}
}

// takeInTurn takes the runs that have waited longest, whatever their class.
func (q *Queue) takeInTurn(limit int) {
	for q.bytes > 0 {
		oldest := Classes
		for class := range Classes {
			if l := &q.lanes[class]; l.bytes > 0 && (oldest == Classes || l.front().queued < q.lanes[oldest].front().queued) {
				oldest = class
			}
		}
		if q.takeRun(oldest, limit-q.write.bytes) == 0 {
			return
		}
	}
}
