//go:build linux || darwin

package socket

import (
	"net"

	"golang.org/x/sys/unix"
)

// shorten bounds only the unsent data, so a long fast path can still have much in flight.
func shorten(conn *net.TCPConn) {
	raw, err := conn.SyscallConn()
	if err == nil {
		_ = raw.Control(func(fd uintptr) {
			err = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, unsentLimit)
		})
	}
	if err != nil {
		_ = conn.SetWriteBuffer(4 * unsentLimit)
	}
}
