// Package subject runs the built binary for tests that take it from outside. It needs Linux.
package subject
