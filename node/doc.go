// Package node is the servent: give [New] a [Config], and call [Node.Run].
//
// This package is its public face, and the wiring. The work is done in rooms below internal/, each of
// which owns its state and its locks: link, mesh, relay, discovery, files and store. See docs/architecture.md.
package node
