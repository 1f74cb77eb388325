package banshare

import (
	"net/netip"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/banshare/ledger"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Neighbours send each other a summary as they meet, and the news as it comes. A summary every so
// often makes up for news that was lost, or refused for a cause that has passed.
const (
	summaryGap = time.Minute
	// However many summaries a neighbour sends, only so often is one answered.
	answerGap = time.Second
)

type peer struct {
	*ledger.Peer
	theirs         *ledger.Summary // nil once it is answered
	told, answered time.Time
	roster         int64 // the version that our last summary went by
}

// Spoken returns the vendor messages that we take from this neighbour, beyond those that we take from all.
// Any member may pass on the records of a private network, since those are signed.
func (b *Bans) Spoken(l *link.Link) vmsg.Set {
	if !b.config.On || !l.Trusted && l.Member == 0 {
		return 0
	}
	return vmsg.SetOf(vmsg.BanSummary, vmsg.BanNews)
}

// Greet is called when the neighbour has listed its vendor messages. It lists ours only if it shares bans, and trusts us too.
func (b *Bans) Greet(l *link.Link) {
	if b.Spoken(l) == 0 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.config.Members != nil {
		b.homes.note(l.Member, l.Remote.Addr(), b.config.Members)
	}
	if b.peers[l] == nil && l.Speaks(vmsg.BanNews) {
		b.peers[l] = &peer{Peer: b.ledger.Join()}
	}
	task.Signal(b.woken)
}

// Leave is called for every link that ends.
func (b *Bans) Leave(l *link.Link) {
	if b.Spoken(l) == 0 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if p := b.peers[l]; p != nil {
		b.ledger.Leave(p.Peer)
		delete(b.peers, l)
	}
}

// Told takes a message of a kind in [Bans.Spoken].
func (b *Bans) Told(now time.Time, from *link.Link, m vmsg.Message) link.Drop {
	sender := netip.AddrPortFrom(from.Remote.Addr().WithZone(""), b.config.Mesh.ListenAddr(from).Port())
	b.mu.Lock()
	defer b.mu.Unlock()
	p := b.peers[from]
	if p == nil {
		return link.DropUnasked
	}
	defer task.Signal(b.woken)
	if m.Kind == vmsg.BanSummary {
		p.theirs = new(ledger.Summary)
		copy(p.theirs[:], m.Payload)
		return link.Handled
	}
	outcome, err := b.ledger.Merge(now, p.Peer, sender, m.Payload)
	b.counts.New += uint64(len(outcome.New))
	b.counts.Known += uint64(outcome.Known)
	b.counts.Refused += uint64(outcome.Refused)
	for _, r := range outcome.New {
		if r.Lifted {
			b.newsLog.Info().Stringer("peer", from.Remote).Msg("a shared ban is lifted")
		} else {
			b.newsLog.Info().Stringer("range", r.Range).Str("origin", b.originOf(r)).Str("reason", wire.Text(r.Reason).Printable()).Msg("took a shared ban")
		}
	}
	if err != nil {
		return link.DropMalformed
	}
	return link.Handled
}

// send follows settle, so that no ban of ours goes out before it is saved. A neighbour gets no more
// until the last has left its queue, which thus keeps room for other messages.
func (b *Bans) send(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	ours := sync.OnceValue(func() *ledger.Summary { return new(b.ledger.Summary()) })
	for l, p := range b.peers {
		if l.ControlWaits() {
			continue
		}
		if p.theirs != nil && now.Sub(p.answered) >= answerGap {
			b.ledger.Compare(p.Peer, ours(), p.theirs)
			p.theirs, p.answered = nil, now
		}
		if news := b.ledger.News(now, p.Peer); news != nil {
			l.SendVendor(now, vmsg.Message{Kind: vmsg.BanNews, Version: 1, GUID: wire.NewGUID(), Payload: news})
			b.counts.NewsSent++
		}
		if now.Sub(p.told) >= summaryGap || p.roster != b.settled.roster {
			l.SendVendor(now, vmsg.Message{Kind: vmsg.BanSummary, Version: 1, GUID: wire.NewGUID(), Payload: ours()[:]})
			p.told, p.roster = now, b.settled.roster
			b.counts.SummariesSent++
		}
		if p.Behind() {
			task.Signal(b.woken)
		}
	}
}
