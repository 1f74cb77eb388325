//go:build !linux

package socket

import (
	"errors"
	"net"
)

// direct exists on Linux only. Elsewhere a link's writer is always a goroutine of its own.
type direct struct{}

func newDirect(*net.TCPConn) *direct                  { return nil }
func (*direct) read([]byte, bool) (int, error)        { return 0, errors.ErrUnsupported }
func (*direct) write(*net.Buffers, bool) (int, error) { return 0, errors.ErrUnsupported }
