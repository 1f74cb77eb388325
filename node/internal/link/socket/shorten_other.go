//go:build !linux && !darwin

package socket

import "net"

// shorten has to bound the data in flight too, which caps the speed of a long path.
func shorten(conn *net.TCPConn) { _ = conn.SetWriteBuffer(4 * unsentLimit) }
