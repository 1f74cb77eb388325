package ratelimit_test

import (
	"math"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/ratelimit"
)

var epoch = time.Unix(1, 0)

func TestQueriesHaveTwoSecondsOfBurst(t *testing.T) {
	link := ratelimit.New(ratelimit.Limits{Queries: 10}).Link()
	burst := link.Queries(epoch)
	link.Accepted(epoch, burst)
	if later := link.Queries(epoch.Add(time.Second / 2)); burst != 20 || later != 5 {
		t.Errorf("got %d, then %d; want 20, then 5", burst, later)
	}
}

func TestAMessageAboveTheBurstPassesAndIsPaidFor(t *testing.T) {
	link := ratelimit.New(ratelimit.Limits{BytesOut: 1000, BytesIn: 500}).Link()
	if out, in := link.Wrote(epoch, 5100), link.Read(epoch, 1050); out != 5*time.Second || in != 2*time.Second {
		t.Errorf("got %v out and %v in; want 5s and 2s", out, in)
	}
}

func TestLinksAndUploadsShareTheTotal(t *testing.T) {
	node := ratelimit.New(ratelimit.Limits{TotalOut: 1000})
	node.Link().Wrote(epoch, 1100)
	node.Sent(epoch, 1000)
	if wait := node.Link().Wrote(epoch, 1000); wait != 3*time.Second {
		t.Errorf("got %v, want 3s", wait)
	}
}

func TestNewLimitsReachOldLinks(t *testing.T) {
	node := ratelimit.New(ratelimit.Limits{Queries: 1, BytesOut: 100})
	link := node.Link()
	link.Wrote(epoch, 1000)
	node.Set(ratelimit.Limits{})
	if link.Wrote(epoch, 1000) != 0 || link.Queries(epoch) != math.MaxInt || link.WriteSize() != math.MaxInt {
		t.Error("a lifted limit still holds")
	}
}

func TestUrgentBytesPassThoseWhoWaitAndAreStillPaidFor(t *testing.T) {
	now, n := time.Unix(1, 0), ratelimit.New(ratelimit.Limits{TotalOut: 1000})
	own, turn := n.Link().WroteInTurn(now, 1100)
	before, urgent := turn.Wait(now), n.Link().WroteUrgent(now, 100)
	if after := turn.Wait(now); own != 0 || urgent != 0 || before != time.Second || after != 1100*time.Millisecond {
		t.Errorf("the link waits %v, its turn %v and then %v, and the urgent %v", own, before, after, urgent)
	}
	if wait := n.Link().WroteUrgent(now, 850); wait != time.Second {
		t.Errorf("urgent bytes beyond their share wait %v", wait)
	}
}

func TestOthersWaitForDatagrams(t *testing.T) {
	n, now := ratelimit.New(ratelimit.Limits{TotalOut: 1000}), time.Now()
	if !n.Datagram(now, 600) || n.Datagram(now.Add(time.Second), 1) {
		t.Error("one above the share should pass, and the next not until it is paid for")
	}
	if wait := n.Sent(now, 100); wait != 600*time.Millisecond {
		t.Errorf("an upload waits %v", wait)
	}
}
