package node_test

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/internal/members"
	"github.com/filbert-p2p/filbert/node/wire"
)

// member is a node of a private network, which can be started again.
type member struct {
	*hub
	dir string
}

func (w *world) memberIn(dir string, host netip.Addr, flags ...string) member {
	w.Helper()
	return member{w.hubAt(host, append(flags, "--data-dir="+dir)...), dir}
}

func (w *world) founder(flags ...string) member {
	return w.memberIn(w.TempDir(), w.newHost(), append(flags, "--private")...)
}

func (m member) invite(name string) string { return must(m.node.Invite(name, "", time.Hour)).Line }

func (m member) admit(name string, flags ...string) member {
	m.Helper()
	newcomer := m.memberIn(m.TempDir(), m.newHost(), append(flags, "--join="+m.invite(name))...)
	m.await(name+"'s link", func() bool { return strings.Contains(m.neighbours(), name) })
	return newcomer
}

func (m member) restart(flags ...string) member {
	m.stop()
	return m.memberIn(m.dir, m.addr.Addr(), flags...)
}

func (m member) neighbours() string {
	var names []string
	for _, p := range m.peers() {
		names = append(names, p.Member)
	}
	return strings.Join(names, ",")
}

func (m member) names() string {
	var names []string
	for _, one := range must(m.node.Members()) {
		names = append(names, one.Name)
	}
	return strings.Join(names, ",")
}

// failsToStart returns why a node with this data folder does not start.
func (w *world) failsToStart(dir string, change func(*node.Config)) string {
	w.Helper()
	config, host := node.DefaultConfig(), w.newHost()
	config.DataDir, config.Listener = dir, w.pipes.listen(netip.AddrPortFrom(host, 6346))
	config.Dial = func(ctx context.Context, _, address string) (net.Conn, error) {
		return w.pipes.dial(ctx, host, address)
	}
	change(&config)
	_, err := node.New(config)
	if err == nil {
		w.Fatal("it started")
	}
	return err.Error()
}

func joining(line string) func(*node.Config) { return func(c *node.Config) { c.Join = line } }

func says(w *world, got, want string) {
	w.Helper()
	if !strings.Contains(got, want) {
		w.Errorf("got %q, want %q in it", got, want)
	}
}

// tappedConn keeps what crosses a connection.
type tappedConn struct {
	net.Conn
	tap *lockedBuffer
}

func (c tappedConn) Read(buf []byte) (int, error) {
	n, err := c.Conn.Read(buf)
	_, _ = c.tap.Write(buf[:n])
	return n, err
}

func (c tappedConn) Write(data []byte) (int, error) {
	_, _ = c.tap.Write(data)
	return c.Conn.Write(data)
}

func TestMembersTradeAndNothingIsInTheClear(t *testing.T) {
	simulate(t, func(w *world) {
		tap, datagrams := new(lockedBuffer), 0
		w.pipes.udp.Filter(func(_, _ netip.AddrPort, _ []byte) bool { datagrams++; return true })
		w.adjust = func(c *node.Config) {
			dial := c.Dial
			c.MaxCompressed, c.Dial = 0, func(ctx context.Context, network, address string) (net.Conn, error) {
				conn, err := dial(ctx, network, address)
				return tappedConn{conn, tap}, err
			}
		}
		founder := w.founder()
		anna := founder.admit("Annabel", "--share="+w.folder(map[string]string{"hazel one.txt": "first secret"}))
		bert := founder.admit("Bertram", "--firewalled", "--share="+w.folder(map[string]string{"hazel two.txt": "second secret"}))
		time.Sleep(5 * time.Second)
		owners := map[wire.Text]string{}
		for _, r := range founder.findHazels() {
			owners[r.Name] = r.Member
			must(founder.node.AddDownload(r.Link))
		}
		equal(w, "results", fmt.Sprint(owners), "map[hazel one.txt:Annabel hazel two.txt:Bertram]")
		w.await("both files", func() bool { return founder.stats().Library.Files == 2 })
		equal(w, "neighbours", founder.neighbours()+" "+anna.neighbours(), "Annabel,Bertram founder")
		equal(w, "members", anna.names()+" "+bert.names(), "founder,Annabel,Bertram founder,Annabel,Bertram")
		for _, text := range []string{"hazel", "secret", "Annabel", "founder", "GNUTELLA", "GET /", "GIV "} {
			equal(w, text+" in the clear", strings.Contains(tap.String(), text), false)
		}
		equal(w, "the tap works", strings.Contains(tap.String(), "filbert-join"), true)
		equal(w, "datagrams", datagrams, 0)
		for _, secret := range []string{"private.json", "admin-key"} {
			equal(w, "others' rights to "+secret, must(os.Stat(filepath.Join(founder.dir, secret))).Mode()&0o077, 0)
		}
	})
}

func TestStrangersGetNothing(t *testing.T) {
	simulate(t, func(w *world) {
		founder := w.founder("--share=" + w.folder(hazels(1)))
		for _, greeting := range []string{wire.Greeting04, "GNUTELLA CONNECT/0.6\r\nCrawler: 0.1\r\n\r\n", "GET /get/1/hazel%200.txt HTTP/1.0\r\n\r\n"} {
			p := founder.open()
			p.write([]byte(greeting))
			equal(w, "bytes in answer to "+greeting, len(must(io.ReadAll(p.conn))), 7)
			p = founder.open(underTLS)
			w.tasks.Go(func() { p.write([]byte(greeting)) })
			got, _ := io.ReadAll(p.conn)
			equal(w, "and under TLS with no certificate", len(got), 0)
		}
		newcomer := tls.Client(founder.open().conn, &tls.Config{InsecureSkipVerify: true, NextProtos: []string{"filbert-join/1"}})
		_, err := wire.ReadHead(bufio.NewReader(newcomer))
		says(w, err.Error(), "certificate required")

		_, err = w.hub().node.Connect(w.Context(), founder.addr.String())
		says(w, err.Error(), "ask its founder for an invitation")
		_, err = w.founder().admit("Eve").node.Connect(w.Context(), founder.addr.String())
		says(w, err.Error(), "no member of our private network")
		_, err = founder.node.Connect(w.Context(), w.hub().addr.String())
		says(w, err.Error(), "no member of our private network")
		equal(w, "its neighbours", len(founder.peers()), 0)
	})
}

func TestInvitationWorksOnce(t *testing.T) {
	simulate(t, func(w *world) {
		founder := w.founder()
		used, expired := founder.invite("Anna"), must(founder.node.Invite("Bert", "", time.Minute)).Line
		withdrawn, spare := founder.invite("Cleo"), founder.invite("Dora")
		anna := w.memberIn(w.TempDir(), w.newHost(), "--join="+used)
		must(0, founder.node.RemoveMember("cleo"))
		says(w, w.failsToStart(w.TempDir(), joining(used)), "has been used; ask the founder")
		says(w, w.failsToStart(w.TempDir(), joining(withdrawn)), "withdrawn")
		says(w, w.failsToStart(w.TempDir(), joining(spare[:len(spare)-3])), "damaged or cut short")
		says(w, w.failsToStart(w.TempDir(), joining("hello")), "no invitation")
		says(w, w.failsToStart(w.TempDir(), joining(must(founder.node.Invite("Eve", anna.addr.String(), time.Hour)).Line)), "is not the founder")
		anna.stop()
		says(w, w.failsToStart(anna.dir, joining(w.founder().invite("Anna"))), "another private network")

		for _, flags := range [][]string{{"--join=" + used}, {"--join=" + spare}, nil} {
			anna = anna.restart(flags...)
			anna.awaitPeers(1)
			equal(w, "who it is", anna.node.Status().Member, "Anna")
		}
		equal(w, "members and invitations", founder.names(), "founder,Anna,Bert,Dora,Eve")
		time.Sleep(time.Minute)
		dir := w.TempDir()
		says(w, w.failsToStart(dir, joining(expired)), "expired at")
		says(w, w.failsToStart(dir, func(*node.Config) {}), "that of a private network")
		for _, line := range []string{used, expired, spare} {
			equal(w, "an invitation in a log", strings.Contains(founder.log.String()+anna.log.String(), line[60:90]), false)
		}
	})
}

// cutConn loses all that arrives after so many bytes.
type cutConn struct {
	net.Conn
	left *int
}

func (c cutConn) Read(buf []byte) (int, error) {
	n, err := c.Conn.Read(buf)
	if *c.left -= n; *c.left < 0 {
		return 0, errors.Join(io.ErrUnexpectedEOF, c.Close())
	}
	return n, err
}

func TestJoinThatIsCutOffCanBeRepeated(t *testing.T) {
	simulate(t, func(w *world) {
		founder, dir := w.founder(), w.TempDir()
		line := founder.invite("Anna")
		for bytes := 0; !must(founder.node.Members())[1].InvitedUntil.IsZero(); bytes += 200 {
			w.failsToStart(dir, func(c *node.Config) {
				dial, left := c.Dial, bytes
				c.Join, c.Dial = line, func(ctx context.Context, network, address string) (net.Conn, error) {
					return cutConn{must(dial(ctx, network, address)), &left}, nil
				}
			})
			w.settle()
		}
		says(w, w.failsToStart(w.TempDir(), joining(line)), "has been used")
		w.memberIn(dir, w.newHost()).awaitPeers(1)
	})
}

func TestRemovalReachesEveryHubAndEndsTransfers(t *testing.T) {
	simulate(t, func(w *world) {
		founder := w.founder()
		owner := founder.admit("Owner", "--upload-rate=1000", "--share="+w.folder(map[string]string{"hazel.txt": strings.Repeat("a", 1<<20)}))
		away, eve := founder.admit("Away"), founder.admit("Eve", linkedTo(owner.hub))
		time.Sleep(5 * time.Second)
		must(eve.node.AddDownload(eve.findHazels()[0].Link))
		w.await("the transfer", func() bool { return len(owner.node.Uploads()) == 1 })
		equal(w, "a member removes", owner.node.RemoveMember("Eve"), node.ErrNotFounder)
		_, err := owner.node.Invite("Friend", "", time.Hour)
		equal(w, "a member invites", err, node.ErrNotFounder)
		away.stop()

		must(0, founder.node.RemoveMember("Eve"))
		time.Sleep(2 * time.Second)
		equal(w, "uploads", len(owner.node.Uploads()), 0)
		equal(w, "neighbours", founder.neighbours()+" "+owner.neighbours()+" "+eve.neighbours(), "Owner founder ")

		founder.stop()
		owner = owner.restart()
		away = away.restart(linkedTo(owner.hub))
		w.await("the one who was off to hear", func() bool { return away.names() == "founder,Owner,Away" })
		_, err = eve.node.Connect(w.Context(), away.addr.String())
		equal(w, "it refuses too", errors.Is(err, node.ErrUnreachable), true)

		founder = founder.restart()
		eve.restart("--join=" + founder.invite("Eve")).awaitPeers(1)
	})
}

func TestNetworkGoesOnWithoutItsFounder(t *testing.T) {
	simulate(t, func(w *world) {
		founder := w.founder()
		anna, bert := founder.admit("Anna", "--share="+w.folder(hazels(1))), founder.admit("Bert", "--role=leaf", "--outbound=4")
		founder.admit("Cleo").stop()
		time.Sleep(2 * time.Minute)
		founder.stop()
		bert = bert.restart("--role=leaf", "--outbound=4")
		bert.awaitPeers(1)
		time.Sleep(5 * time.Second)
		equal(w, "whose file", bert.findHazels()[0].Member, "Anna")
		between(w, "since Cleo was seen", time.Since(must(anna.node.Members())[3].LastSeen), 2*time.Minute, 3*time.Minute)
	})
}

func TestRestoredFounderCatchesUp(t *testing.T) {
	simulate(t, func(w *world) {
		founder := w.founder()
		anna, path := founder.admit("Anna"), filepath.Join(founder.dir, "private.json")
		founder.admit("Eve").stop()
		backup := must(os.ReadFile(path))
		must(0, founder.node.RemoveMember("Eve"))
		w.settle()
		anna.stop()
		founder.stop()
		must(0, os.WriteFile(path, backup, 0o644))
		founder = founder.restart()
		founder.admit("Bert")
		anna = anna.restart()
		w.await("both to agree", func() bool { return anna.names() == "founder,Anna,Bert" && founder.names() == anna.names() })
		equal(w, "others' rights to the keys", must(os.Stat(path)).Mode()&0o077, 0)
	})
}

func TestMemberCannotPassForAnother(t *testing.T) {
	simulate(t, func(w *world) {
		founder := w.founder()
		anna, eve := founder.admit("Anna"), founder.admit("Eve")
		eve.stop()
		papers := must(members.Borrow(eve.dir))
		p := founder.open()
		p.conn = must(papers.Connect(w.Context(), p.conn))
		p.out = p.conn
		_, r := p.greet(asUltrapeer + withVendor)
		p.write([]byte("GNUTELLA/0.6 200 OK\r\n\r\n"))
		p.listen(r)
		equal(w, "neighbours", founder.neighbours(), "Anna,Eve")

		found := make(chan []node.Result, 1)
		w.tasks.Go(func() { found <- founder.findHazels() })
		w.await("the query", func() bool { return len(p.got(wire.TypeQuery)) > 0 })
		answer := func(as wire.GUID, name wire.Text, hash wire.SHA1) []byte {
			hit := wire.Hit{Addr: farHost, Servent: as, Trailer: wire.Trailer{Vendor: "FILB"}.Bytes(), Results: []wire.Result{wire.NewResult(uint32(len(name)), name, 1, hash)}}
			return message(p.only(wire.TypeQuery).GUID(), wire.TypeHit, 3, 0, hit.Payloads(999)[0])
		}
		p.send(answer(papers.Servent(), "unsigned", wire.SHA1{1}), papers.Sign(answer(anna.node.Status().Servent, "as another", wire.SHA1{2})),
			bytes.Replace(papers.Sign(answer(papers.Servent(), "changed", wire.SHA1{3})), []byte("changed"), []byte("altered"), 1),
			papers.Sign(answer(papers.Servent(), "without a hash", wire.SHA1{})), papers.Sign(answer(papers.Servent(), "own", wire.SHA1{4})))
		results := <-found
		equal(w, "results", fmt.Sprint(len(results), results[0].Name, " ", results[0].Member), "1own Eve")

		pushed := founder.open()
		must(must(papers.Connect(w.Context(), pushed.conn)).Write(wire.Giv{Servent: anna.node.Status().Servent, Name: "file"}.Bytes()))
		founder.awaitClose("protocol")
	})
}

func TestPrivateFolderNeverRunsOpen(t *testing.T) {
	simulate(t, func(w *world) {
		founder := w.founder()
		founder.stop()
		says(w, w.failsToStart(founder.dir, func(c *node.Config) { c.Public, c.HostCache = true, true }), "leave out --host-cache and --public")
		says(w, w.failsToStart("", func(c *node.Config) { c.Private = true }), "--data-dir")
		format, keys := filepath.Join(founder.dir, "format"), filepath.Join(founder.dir, "private.json")
		must(0, os.WriteFile(format, []byte("damaged"), 0o600))
		founder = founder.restart()
		equal(w, "private without its mark", founder.node.Status().Private, true)
		equal(w, "the mark", string(must(os.ReadFile(format))), "2\n")
		founder.stop()

		whole := must(os.ReadFile(keys))
		for _, damaged := range [][]byte{nil, []byte("{}"), whole[:len(whole)/2], bytes.Replace(whole, []byte(`"key": "`), []byte(`"key": "AAAA`), 1)} {
			must(0, os.WriteFile(keys, damaged, 0o600))
			says(w, w.failsToStart(founder.dir, func(c *node.Config) { c.Private = true }), "private.json is damaged")
			equal(w, "it is left as it was", bytes.Equal(must(os.ReadFile(keys)), damaged), true)
		}
		must(0, os.Remove(keys))
		says(w, w.failsToStart(founder.dir, func(c *node.Config) { c.Private = true }), "is missing")
	})
}

func TestMembersBehindOneAddressCountApart(t *testing.T) {
	simulate(t, func(w *world) {
		founder := w.founder("--max-per-address=1")
		for _, name := range []string{"Anna", "Bert"} {
			m := founder.admit(name)
			m.stop()
			w.settle()
			for range 2 {
				p := founder.open(from("10.1.1.1"))
				p.conn = must(must(members.Borrow(m.dir)).Connect(w.Context(), p.conn))
				p.out = p.conn
				if answer, r := p.greet(asLeaf); strings.Contains(answer.Line, " 200") {
					p.write([]byte("GNUTELLA/0.6 200 OK\r\n\r\n"))
					p.listen(r)
				}
			}
		}
		equal(w, "neighbours", founder.neighbours(), "Anna,Bert")
	})
}

func TestMeshedMembersAreSparedCopies(t *testing.T) {
	simulate(t, func(w *world) {
		all := []member{w.founder()}
		for i := range 5 {
			var flags []string
			for _, earlier := range all[1:] {
				flags = append(flags, linkedTo(earlier.hub))
			}
			all = append(all, all[0].admit(fmt.Sprint("hub ", i), append(flags, "--share="+w.folder(hazels(1)))...))
		}
		time.Sleep(5 * time.Second)
		equal(w, "results", len(all[0].findHazels()), 5)
		time.Sleep(holdingTime)
		var copies uint64
		for _, m := range all {
			copies += m.stats().In["query"].Messages
		}
		equal(w, "copies", copies, 5)
	})
}

// The keys in the fixture guard nothing.
func TestFormat2OpensWhole(t *testing.T) {
	simulate(t, func(w *world) {
		dir := w.TempDir()
		must(0, os.CopyFS(dir, os.DirFS("testdata/format2")))
		founder := w.memberIn(filepath.Join(dir, "founder"), w.newHost())
		anna := w.memberIn(filepath.Join(dir, "member"), w.newHost(), linkedTo(founder.hub))
		anna.awaitPeers(1)
		founder.admit("Bert")
		equal(w, "members", anna.names(), "founder,Anna,Bert")
	})
}
