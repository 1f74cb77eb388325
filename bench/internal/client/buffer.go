package client

import (
	"errors"
	"syscall"
)

// ReceiveBuffer is a dialer's Control. A small buffer makes a slow reader look like a slow link.
func ReceiveBuffer(bytes int) func(network, address string, raw syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) (err error) {
		controlErr := raw.Control(func(fd uintptr) { err = setReceiveBuffer(syscall.SetsockoptInt, fd, bytes) })
		return errors.Join(controlErr, err)
	}
}

// setReceiveBuffer is generic since Windows has its own type for a socket.
func setReceiveBuffer[Socket ~int | ~uintptr](set func(s Socket, level, option, value int) error, fd uintptr, bytes int) error {
	return set(Socket(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUF, bytes)
}
