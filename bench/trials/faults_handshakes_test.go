//go:build linux

package trials

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	handshakeFloodTime = 10 * time.Second
	queryGap           = 10 * time.Millisecond
	// callersVariable makes the test's process the callers: so many, to such a port of loopback.
	callersVariable = "FILBERT_TRIAL_CALLERS"
)

// TestFaultsOfHandshakes times queries across a hub while callers start TLS and hang up, again and again.
// The smaller crowd fits in the hub's line of callers, and the larger one does not.
func TestFaultsOfHandshakes(t *testing.T) {
	if order := os.Getenv(callersVariable); order != "" {
		beCallers(order)
		return
	}
	needBinary(t)
	for _, callers := range []int{0, 100, 3000} {
		t.Run(fmt.Sprint(callers, "-callers"), func(t *testing.T) {
			hub := serve(t, nil, "--query-rate=0")
			addr := netip.MustParseAddrPort(hub.Listen)
			from, to := must(client.Dial(t.Context(), net.Dialer{}, addr)), must(client.Dial(t.Context(), net.Dialer{}, addr))
			await(t, "the links", promptly, func() bool { return len(must(hub.Peers(t.Context()))) == 2 })

			finish := startCallers(t, addr, callers)
			delays := timeQueries(t, from, to)
			must(client.Dial(t.Context(), net.Dialer{}, addr)) // a newcomer gets in too
			calls, answered := finish()
			median, nearlyAll := delays[len(delays)/2], delays[len(delays)*99/100]
			t.Logf("%.0f calls a second, %.0f answered; of %d queries, half took %v, 99%% %v, and the slowest %v",
				calls, answered, len(delays), median, nearlyAll, delays[len(delays)-1])
			if callers > 0 && (answered < 100 || answered > 250) {
				t.Error("400 should be answered at once, and then 200 a second")
			}
			if median > 5*time.Millisecond || nearlyAll > 100*time.Millisecond {
				t.Error("the queries are held up")
			}
		})
	}
}

// startCallers gives them a process of their own, since in this one they would delay the timing itself.
// finish returns their calls a second, and how many of those were answered.
func startCallers(t *testing.T, addr netip.AddrPort, callers int) (finish func() (calls, answered float64)) {
	command := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestFaultsOfHandshakes$")
	command.Env = append(os.Environ(), fmt.Sprintf("%s=%d %d", callersVariable, callers, addr.Port()))
	input, output := must(command.StdinPipe()), must(command.StdoutPipe())
	must(0, command.Start())
	t.Cleanup(func() { _ = command.Wait() }) // it has given its figures, or the test has failed
	return func() (calls, answered float64) {
		input.Close()
		must(fmt.Fscan(output, &calls, &answered))
		return calls, answered
	}
}

// beCallers goes on until its input ends.
func beCallers(order string) {
	var callers int
	var port uint16
	must(fmt.Sscan(order, &callers, &port))
	addr, hello, began := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port), recordHello(), time.Now()
	var calls, answered atomic.Int64
	for range callers {
		go func() {
			for ; ; calls.Add(1) {
				if startTLS(addr, hello) {
					answered.Add(1)
				}
			}
		}()
	}
	must(io.Copy(io.Discard, os.Stdin))
	seconds := time.Since(began).Seconds()
	fmt.Println(float64(calls.Load())/seconds, float64(answered.Load())/seconds)
}

// recordHello returns a first message of TLS, which costs nothing to send again.
func recordHello() []byte {
	near, far := net.Pipe()
	defer far.Close()
	go func() { _ = tls.Client(near, &tls.Config{InsecureSkipVerify: true}).Handshake() }() // ends with the pipe
	hello := make([]byte, 16<<10)
	return hello[:must(far.Read(hello))]
}

// startTLS reports whether the hub did its half of the handshake.
func startTLS(addr netip.AddrPort, hello []byte) bool {
	conn, err := net.DialTCP("tcp", nil, net.TCPAddrFromAddrPort(addr))
	if err != nil {
		return false
	}
	defer conn.Close()
	_ = conn.SetLinger(0) // or the ports would run out
	if _, err = conn.Write(hello); err != nil {
		return false
	}
	const handshakeRecord = 22
	var first [1]byte
	_, err = io.ReadFull(conn, first[:])
	return err == nil && first[0] == handshakeRecord
}

// timeQueries returns the delays in order of size.
func timeQueries(t *testing.T, from, to *client.Link) (delays []time.Duration) {
	must(0, to.SetReadDeadline(time.Now().Add(handshakeFloodTime+promptly)))
	end, sent := time.Now().Add(handshakeFloodTime), time.Time{}
	ask := func() {
		sent = time.Now()
		must(0, from.Send(wire.Header{GUID: wire.NewGUID(), Type: wire.TypeQuery, TTL: 2}, tinyQuery))
	}
	ask()
	for m := range client.Messages(to) {
		if m.Type() != wire.TypeQuery {
			continue
		}
		if delays = append(delays, time.Since(sent).Round(time.Microsecond)); time.Now().After(end) {
			slices.Sort(delays)
			return delays
		}
		time.Sleep(queryGap)
		ask()
	}
	t.Fatalf("query %d did not arrive", len(delays)+1)
	return nil
}
