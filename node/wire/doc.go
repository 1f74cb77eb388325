// Package wire turns bytes into Gnutella messages and handshakes, and back.
//
// It opens no socket, reads no clock and starts no goroutine. IPv4 addresses and a query's flags
// are big-endian; every other number is little-endian.
package wire
