// Package node is the servent: give [New] a [Config], and call [Node.Run].
//
// A connection is accepted (listen.go) or dialled (dial.go), shakes hands (handshake.go) and is
// given a slot (admit.go). Until it ends (close.go), its messages go:
//
//	read.go      a link's reader takes what the socket has, and frames it in place
//	query.go     a query is checked and remembered, and handed to
//	fanout.go    where queries gather, until a round (round.go) rewrites them once per form and
//	             queues them by reference; a leaf's or our own go link by link instead (spread.go)
//	answer.go    a copy is matched against the library, on a goroutine of its own
//	reply.go     a hit or a push is queued on the link that its route (routes.go) names
//	pings.go     pings and pongs go to package pongcache, or to broadcast.go
//	write.go     whoever queued something sends it if that needs no wait; else a goroutine does
//
// No link waits for another: nothing here blocks on a socket but its own reader and writer.
//
// Lock order: Node.reloading, the suggestions' lock, the ping scheme's lock and the host list's may each be
// held while one of the other locks is taken. No other lock may.
package node
