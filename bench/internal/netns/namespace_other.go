//go:build !linux

package netns

import (
	"fmt"
	"os/exec"
)

var errNotLinux = fmt.Errorf("%w: it takes Linux", ErrUnavailable)

func create() (Namespace, error) { return Namespace{}, errNotLinux }

// Enter fails, since only Linux has namespaces.
func (Namespace) Enter(func() error) error { return errNotLinux }

func dieWithUs(*exec.Cmd) {}
