//go:build unix

package node_test

import "syscall"

// smallReceiveBuffer makes a slow reader look like a slow link, with no seconds of backlog of its own.
func smallReceiveBuffer(_, _ string, raw syscall.RawConn) error {
	return raw.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUF, 4096) })
}
