//go:build linux

package trials

import (
	"flag"
	"slices"
	"testing"

	"github.com/filbert-p2p/filbert/bench/internal/subject"
)

var binary = flag.String("filbert", "", "the binary to try; without it every trial is skipped")

func needBinary(t *testing.T) {
	if *binary == "" {
		t.Skip("no -filbert binary; see docs/trials.md")
	}
}

// process is a node, and the test that it belongs to.
type process struct {
	*subject.Node
	t *testing.T
}

func serve(t *testing.T, wrapper []string, flags ...string) *process {
	t.Helper()
	return &process{subject.Serve(t, append(slices.Clip(wrapper), *binary), flags...), t}
}

func launch(t *testing.T, wrapper []string, flags ...string) *process {
	t.Helper()
	return &process{subject.Launch(t, append(slices.Clip(wrapper), *binary), flags...), t}
}

var await = subject.Await

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
