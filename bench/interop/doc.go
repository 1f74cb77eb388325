// Package interop runs the built binary against real servents. It has only tests, which
// `make interop` runs; docs/interop.md says what they expect of a servent.
package interop
