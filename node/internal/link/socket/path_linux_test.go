package socket

import (
	"io"
	"net"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// Linux counts a packet that its own queue refuses as sent, and again when it does leave.
func TestPacketsDroppedOnThisHostAreNotOutstandingForEver(t *testing.T) {
	runtime.LockOSThread() // for good, so that the thread ends with the test
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		t.Skip("no network namespace:", err)
	}
	for _, command := range []string{"ip link set lo up mtu 1500", "tc qdisc add dev lo root tbf rate 20mbit burst 4k limit 6k"} {
		words := strings.Fields(command)
		if out, err := exec.CommandContext(t.Context(), words[0], words[1:]...).CombinedOutput(); err != nil {
			t.Skipf("%s: %v: %s", command, err, out)
		}
	}
	near, far := connectedPair(t)
	go func() { _, _ = io.Copy(io.Discard, far) }()

	const sendBuffer = 32 << 10 // which the kernel doubles
	if err := near.SetWriteBuffer(sendBuffer); err != nil {
		t.Fatal(err)
	}
	path, data := NewPath(near), make([]byte, 3000)
	for range 200 {
		if _, err := near.Write(data); err != nil {
			t.Fatal(err)
		}
		if s, ok := path.Sample(); !ok || s.Outstanding > 4*sendBuffer {
			t.Fatalf("%+v, %v: more than the socket can hold", s, ok)
		}
	}
}

func TestResetConnectionHasNothingToWaitFor(t *testing.T) {
	near, far := connectedPair(t)
	near.SetWriteDeadline(time.Now().Add(50 * time.Millisecond))
	for piece := make([]byte, 1<<20); ; {
		if _, err := near.Write(piece); err != nil {
			break
		}
	}
	path := NewPath(near)
	if s, ok := path.Sample(); !ok || s.Outstanding == 0 {
		t.Fatalf("while it is open and full: %+v, %v", s, ok)
	}
	far.Close()
	if _, err := near.Read(make([]byte, 1)); err == nil {
		t.Fatal("it was not reset")
	}
	if s, ok := path.Sample(); ok {
		t.Errorf("%d bytes are still waited for", s.Outstanding)
	}
}

func connectedPair(t *testing.T) (*net.TCPConn, net.Conn) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	near, err := net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { near.Close() })
	far, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { far.Close() })
	return near, far
}
