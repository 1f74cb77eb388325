package ration

import (
	"testing"
	"time"
)

func TestOneWhoInsistsLeavesTheRestTheirShare(t *testing.T) {
	table, now := Table[int]{Each: Limit{time.Minute, 2}, All: Limit{time.Second, 5}}, time.Unix(1, 0)
	allowed := func(times int, key func(i int) int) (count int) {
		for i := range times {
			if table.Allow(now, key(i)) {
				count++
			}
		}
		return count
	}
	same, many := func(int) int { return -1 }, func(i int) int { return i }
	if one, others := allowed(100, same), allowed(2*maxKept, many); one != 2 || others != 3 {
		t.Errorf("one got %d, and the others %d", one, others)
	}
	if now = now.Add(time.Minute); allowed(100, same) != 1 {
		t.Error("the crowd wiped out its account")
	}
	if table.Forgive(-1); allowed(100, same) != 2 {
		t.Error("it was not forgiven")
	}
}
