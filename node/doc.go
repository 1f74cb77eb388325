// Package node is the servent: give [New] a [Config], and call [Node.Run].
//
// This package is its public face, and the wiring. The work is done in rooms below internal/, each of
// which owns its state and its locks: link, mesh, relay, discovery, files and store. See docs/architecture.md.
//
// Locks are taken downward: a room may hold its own while it calls a room below, and never while it
// calls one above. The one exception is the pong cache's, under which the library's size is read.
package node
