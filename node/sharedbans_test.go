package node_test

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

// sharing returns the flags of a hub that shares bans with all hubs, and dials these.
func sharing(others ...member) []string {
	flags := []string{"--share-bans", "--trust=127.0.1.0/24"}
	for _, other := range others {
		flags = append(flags, "--connect="+other.addr.String())
	}
	return flags
}

func (w *world) sharer(others ...member) member {
	m := w.memberIn(w.TempDir(), w.newHost(), sharing(others...)...)
	m.awaitPeers(len(others))
	return m
}

func (m member) ban(addresses string) node.Ban { return must(m.node.Ban(addresses, 0, "")) }

func (m member) unban(addresses string) {
	m.Helper()
	if err := m.node.Unban(addresses); err != nil {
		m.Fatal(err)
	}
}

func (w *world) bansSoon(want string, hubs ...member) {
	w.Helper()
	time.Sleep(3 * time.Second)
	for _, m := range hubs {
		m.bansAre(want)
	}
}

func (m member) bansAre(want string) {
	m.Helper()
	var all []string
	for _, ban := range m.node.Bans() {
		all = append(all, ban.Range)
	}
	equal(m.world, "bans of "+m.addr.String(), strings.Join(all, " "), want)
}

func TestBanAndLiftingReachAMeshAndDoNotCirculate(t *testing.T) {
	simulate(t, func(w *world) {
		a := w.sharer()
		b := w.sharer(a)
		c := w.sharer(a, b)
		offender := c.old(from("127.6.0.1"))
		time.Sleep(time.Second)
		made := must(a.node.Ban("127.6.0.0/24", time.Hour, "spam\x1b\xff"))
		w.bansSoon("127.6.0.0/24", a, b, c)
		got := c.node.Bans()[0]
		equal(w, "the ban", got, node.Ban{Range: made.Range, Since: got.Since, Until: got.Until, Reason: "spam\x1b\uFFFD", Origin: a.addr.String(), Shared: true})
		between(w, "its end, off by", got.Until.Sub(made.Until).Abs(), 0, 10*time.Millisecond)
		equal(w, "the offender is closed", offender.closed(), true)
		equal(w, "bans counted", c.stats().Bans, 1)

		c.unban("127.6.0.0/24")
		w.bansSoon("", a, b, c)
		time.Sleep(3 * time.Minute)
		between(w, "messages", a.stats().SharedBans.NewsSent+b.stats().SharedBans.NewsSent+c.stats().SharedBans.NewsSent, 4, 8)
		a.restart().bansAre("")
	})
}

func TestBanKeepsItsOriginAlongAChain(t *testing.T) {
	simulate(t, func(w *world) {
		first := w.sharer()
		last := w.sharer(w.sharer(w.sharer(first)))
		first.ban("2001:db8::/32")
		w.bansSoon("2001:db8::/32", last)
		equal(w, "origin", last.node.Bans()[0].Origin, first.addr.String())
		must(last.node.Ban("2001:db8::/32", time.Minute, "shorter"))
		time.Sleep(time.Minute)
		w.bansSoon("", first, last)
	})
}

func TestHubThatWasOffCatchesUpBothWays(t *testing.T) {
	simulate(t, func(w *world) {
		a := w.sharer()
		b := w.sharer(a)
		a.ban("127.6.0.1")
		b.ban("127.6.0.2")
		b.ban("127.6.0.3")
		w.bansSoon("127.6.0.1 127.6.0.2 127.6.0.3", a, b)
		b.stop()
		a.unban("127.6.0.1")
		a.unban("127.6.0.2")
		a.ban("127.6.0.4")

		b = b.restart(sharing()...)
		b.bansAre("127.6.0.1 127.6.0.2 127.6.0.3")
		b = b.restart() // without the flag, as a version that has none
		b.bansAre("127.6.0.2 127.6.0.3")
		b.unban("127.6.0.3")
		b.ban("127.6.0.5")

		w.bansSoon("127.6.0.4 127.6.0.5", a, b.restart(sharing(a)...))
	})
}

func TestBansAreSharedOnlyIfBothSidesWantIt(t *testing.T) {
	simulate(t, func(w *world) {
		a := w.sharer()
		connect := "--connect=" + a.addr.String()
		others := []member{
			w.memberIn(w.TempDir(), netip.MustParseAddr("127.7.0.1"), sharing(a)...),
			w.memberIn(w.TempDir(), w.newHost(), connect, "--share-bans"),
			w.memberIn(w.TempDir(), w.newHost(), connect, "--trust=127.0.1.0/24"),
		}
		a.awaitPeers(3)
		a.ban("127.6.0.1")
		for _, other := range others {
			other.ban("127.6.0.2")
		}
		// A ban of 127.6.0.3 for good, as docs/protocol.md describes it.
		news := vmsg.Message{Kind: vmsg.BanNews, Version: 1, Payload: append(make([]byte, 29), "\x09127.6.0.3\x00\x00\x00"...)}
		speak := func(p *peer) { p.send(vmsg.SetOf(vmsg.BanNews, vmsg.BanSummary).List().Bytes(), news.Bytes()) }
		stranger := a.modern(asUltrapeer+withVendor, from("127.7.0.2"))
		speak(stranger)
		w.bansSoon("127.6.0.2", others...)
		a.bansAre("127.6.0.1")
		equal(w, "dropped", a.stats().Dropped["other"]["unasked"], 1)
		for _, arrived := range stranger.got(wire.TypeVendor) {
			equal(w, "the stranger hears of bans", strings.Contains(string(arrived.Message), "FILB"), false)
		}
		speak(a.modern(asUltrapeer+withVendor, from("127.0.1.99")))
		w.bansSoon("127.6.0.1 127.6.0.3", a)
	})
}

func TestSharedBanSparesTheTrustedHubs(t *testing.T) {
	simulate(t, func(w *world) {
		a := w.sharer()
		b := w.sharer(a)
		guest := b.old(from("127.6.0.1"))
		equal(w, "it says so", a.ban("0.0.0.0/0").SparesHubs, true)
		w.bansSoon("0.0.0.0/0", b)
		equal(w, "the guest is closed", guest.closed(), true)
		equal(w, "closed as banned", a.stats().Disconnects["banned"], 0)
		b = b.restart(sharing(a)...)
		a.unban("0.0.0.0/0")
		w.bansSoon("", b)
	})
}

func TestAutomaticBansAreNotShared(t *testing.T) {
	simulate(t, func(w *world) {
		a := w.sharer()
		b := w.sharer(a)
		offender := a.old(from("127.6.0.1"))
		w.every(10*time.Millisecond, func() { offender.send(ping(newGUID(), 5, 0)) })
		time.Sleep(70 * time.Second)
		a.ban("127.6.0.2")
		w.bansSoon("127.6.0.2", b)
		a.bansAre("127.6.0.1 127.6.0.2")
	})
}

func TestSharedBansFollowTheOperatorsFile(t *testing.T) {
	simulate(t, func(w *world) {
		a := w.sharer()
		b := w.sharer(a)
		write := func(text string) { must(0, os.WriteFile(filepath.Join(a.dir, "bans.json"), []byte(text), 0o600)) }
		reload := func(bans string) {
			write(`{"version": 1, "bans": [` + bans + `]}`)
			must(a.node.Reload(node.DefaultConfig()))
		}
		const byHand = `{"range": "127.6.0.1"}`
		reload(byHand)
		w.bansSoon("127.6.0.1", a, b)
		b.unban("127.6.0.1")
		w.bansSoon("", a, b)
		reload(byHand)
		w.bansSoon("127.6.0.1", a, b)
		reload(`{"range": "127.6.0.2"}`)
		w.bansSoon("127.6.0.2", a, b)

		a.stop()
		write(`{"version": 1, "ba`) // damage lifts nothing
		w.bansSoon("127.6.0.2", a.restart(sharing(b)...), b)
	})
}

func TestSpoiledRecordCostsNoOtherSharedBan(t *testing.T) {
	simulate(t, func(w *world) {
		a := w.sharer()
		b := w.sharer(a)
		a.ban("127.6.0.1")
		a.ban("127.6.0.2")
		w.bansSoon("127.6.0.1 127.6.0.2", b)
		b.stop()
		path := filepath.Join(b.dir, "shared-bans.json")
		must(0, os.WriteFile(path, []byte(strings.Replace(string(must(os.ReadFile(path))), "127.6.0.1", "127.6.0", 1)), 0o600))
		b = b.restart(sharing()...)
		b.bansAre("127.6.0.2")
		says(w, b.log.String(), "shared-bans.json.damaged")
		w.bansSoon("127.6.0.1 127.6.0.2", b.restart(sharing(a)...))
	})
}

// A kill leaves each file old or new. Here the lifting is in shared-bans.json, and bans.json is still the old one.
func TestKillBetweenTheTwoFilesOfBansUndoesNoLifting(t *testing.T) {
	simulate(t, func(w *world) {
		a := w.sharer()
		b := w.sharer(a)
		a.ban("127.6.0.1")
		w.bansSoon("127.6.0.1", b)
		draft := filepath.Join(a.dir, ".bans.json.filbert-draft")
		must(0, os.MkdirAll(filepath.Join(draft, "in the way"), 0o700))
		b.unban("127.6.0.1")
		w.bansSoon("", a)
		a.stop()
		says(w, string(must(os.ReadFile(filepath.Join(a.dir, "bans.json")))), "127.6.0.1")
		must(0, os.RemoveAll(draft))
		a = a.restart(sharing(b)...)
		a.bansAre("")
		w.bansSoon("", a, b)
	})
}

func TestFounderChoosesWhoseBansCount(t *testing.T) {
	simulate(t, func(w *world) {
		founder := w.founder("--share-bans")
		anna, bert, cleo := founder.admit("Anna", "--share-bans"), founder.admit("Bert", "--share-bans"), founder.admit("Cleo")
		founder.ban("127.6.0.1")
		equal(w, "shared before the choice", anna.ban("127.6.0.2").Shared, false)
		w.bansSoon("127.6.0.1", founder, bert)
		cleo.bansAre("")

		equal(w, "a member chooses", errors.Is(anna.node.ShareMemberBans("Anna", true), node.ErrNotFounder), true)
		equal(w, "no such member", errors.Is(founder.node.ShareMemberBans("Dora", true), node.ErrNotFound), true)
		equal(w, "the founder itself", errors.Is(founder.node.ShareMemberBans("founder", false), node.ErrInvalid), true)
		must(0, founder.node.ShareMemberBans("anna", true))
		w.bansSoon("127.6.0.1 127.6.0.2", founder, anna, bert)
		equal(w, "origin", bert.node.Bans()[1].Origin, "Anna")
		equal(w, "listed", must(bert.node.Members())[1].SharesBans, true)

		bert.unban("127.6.0.1")
		w.bansSoon("127.6.0.1 127.6.0.2", founder, anna)
		bert = bert.restart("--share-bans")
		w.bansSoon("127.6.0.2", bert)

		must(0, founder.node.ShareMemberBans("Anna", false))
		w.bansSoon("", bert)
		anna.bansAre("127.6.0.1 127.6.0.2")
		must(0, founder.node.ShareMemberBans("Anna", true))
		w.bansSoon("127.6.0.2", bert)
		must(0, founder.node.RemoveMember("Anna"))
		w.bansSoon("127.6.0.1", founder)
	})
}

func TestSharedBanSparesTheMembersWhoCanLiftIt(t *testing.T) {
	simulate(t, func(w *world) {
		founder := w.founder("--share-bans")
		anna, bert := founder.admit("Anna", "--share-bans"), founder.admit("Bert", "--share-bans")
		must(0, founder.node.ShareMemberBans("Anna", true))
		time.Sleep(3 * time.Second)
		anna.ban("0.0.0.0/0")
		w.bansSoon("0.0.0.0/0", founder)
		equal(w, "neighbours", founder.neighbours(), "Anna")
		founder, anna = founder.restart("--share-bans"), anna.restart("--share-bans")
		anna.unban("0.0.0.0/0")
		w.bansSoon("", founder)
		w.bansSoon("", bert.restart("--share-bans"))
		founder.awaitPeers(2)
	})
}
