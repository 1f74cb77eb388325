//go:build linux

package interop

import (
	"bytes"
	endian "encoding/binary"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

var tapped = []string{greeting, request, secret}

// wiretap counts the packets from some hosts that start with a text in the clear, or nearly so.
type wiretap struct {
	w    *world
	mu   sync.Mutex
	seen map[string]int
}

// tap listens on the namespace's loopback device until the case ends.
func (w *world) tap(hosts ...host) *wiretap {
	const (
		sourceAt = 12 // in an IPv4 header
		kept     = 256
	)
	var filter []unix.SockFilter
	filter = append(filter, unix.SockFilter{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: sourceAt})
	for i, h := range hosts {
		source := endian.BigEndian.Uint32(h.place().addr.Addr().AsSlice())
		filter = append(filter, unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ, K: source, Jt: uint8(len(hosts) - i)})
	}
	filter = append(filter, unix.SockFilter{Code: unix.BPF_RET}, unix.SockFilter{Code: unix.BPF_RET, K: kept})
	ipv4 := endian.NativeEndian.Uint16(endian.BigEndian.AppendUint16(nil, unix.ETH_P_IP))
	fd := must(unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, int(ipv4)))
	w.must(unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}))
	w.must(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 32<<20))
	packets, t := os.NewFile(uintptr(fd), "wiretap"), &wiretap{w: w, seen: map[string]int{}}
	w.Cleanup(func() { packets.Close() })
	go func() {
		packet := make([]byte, kept)
		for n, err := packets.Read(packet); err == nil; n, err = packets.Read(packet) {
			t.note(packet[:n])
		}
	}()
	return t
}

func (t *wiretap) note(packet []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, text := range tapped {
		if bytes.Contains(packet, []byte(text)) {
			t.seen[text]++
		}
	}
}

func (t *wiretap) count(text string) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.seen[text]
}

func (t *wiretap) expect(counts map[string]int) {
	for text, want := range counts {
		if got := t.count(text); got != want {
			t.w.Errorf("%d packets had %q in the clear, and not %d", got, text, want)
		}
	}
}
