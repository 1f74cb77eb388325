// Package netns makes network namespaces, and joins them by a bridge whose lines can be slowed.
// It takes Linux, root and iproute2.
package netns

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
)

// ErrUnavailable means that this system lacks what it takes. The error that wraps it says what.
var ErrUnavailable = errors.New("cannot build a network of namespaces")

// Namespace has no name, so it ends with the process at the latest, however that ends.
type Namespace struct{ file *os.File }

// Close ends the namespace, once the sockets and processes in it are gone.
func (n Namespace) Close() error { return n.file.Close() }

// Start starts a command, whose words hold no spaces. Its Stderr is a [strings.Builder].
func (n Namespace) Start(ctx context.Context, format string, args ...any) (*exec.Cmd, error) {
	words := strings.Fields(fmt.Sprintf(format, args...))
	if _, err := exec.LookPath(words[0]); err != nil {
		return nil, fmt.Errorf("%w: %s is not on the PATH", ErrUnavailable, words[0])
	}
	command := exec.CommandContext(ctx, words[0], words[1:]...)
	command.Stderr = new(strings.Builder)
	dieWithUs(command)
	if _, err := command.StdinPipe(); err != nil { // some tools end with their input
		return nil, err
	}
	if err := n.Enter(command.Start); err != nil {
		return nil, fmt.Errorf("%v: %w", command, err)
	}
	return command, nil
}

// Run is Start, and waits for the command to succeed.
func (n Namespace) Run(ctx context.Context, format string, args ...any) error {
	command, err := n.Start(ctx, format, args...)
	if err != nil {
		return err
	}
	if err := command.Wait(); err != nil {
		return fmt.Errorf("%v: %w: %s", command, err, strings.TrimSpace(fmt.Sprint(command.Stderr)))
	}
	return nil
}

// newWith returns a namespace that setUp has succeeded on.
func newWith(setUp func(Namespace) error) (Namespace, error) {
	n, err := create()
	if err != nil {
		return Namespace{}, err
	}
	if err := setUp(n); err != nil {
		return Namespace{}, errors.Join(err, n.Close())
	}
	return n, nil
}
