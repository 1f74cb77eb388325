package task

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestPanicInSharedStateEndsTheProcessEvenBelowAContain(t *testing.T) {
	var mu Mutex
	ways := map[string]func(){
		"locked":      func() { mu.Lock(); defer mu.Unlock(); panic("sprung") },
		"uncontained": func() { defer Uncontained(); panic("sprung") },
	}
	if way := ways[os.Getenv("TASK_TEST_WAY")]; way != nil {
		defer (*Panics)(nil).Contain(Reader, func(error) {})
		way()
	}
	for name := range ways {
		child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), "TASK_TEST_WAY="+name)
		if out, err := child.CombinedOutput(); err == nil || !strings.Contains(string(out), "panic: sprung, with shared state half changed") {
			t.Errorf("%s: the child ended with %v:\n%s", name, err, out)
		}
	}
}

func TestLockTakenWhileUnwindingLeavesThePanicToContain(t *testing.T) {
	var mu Mutex
	var got error
	func() {
		defer (*Panics)(nil).Contain(Reader, func(err error) { got = err })
		defer func() { mu.Lock(); defer mu.Unlock() }()
		panic("sprung")
	}()
	if got == nil || got.Error() != "internal error: sprung" {
		t.Errorf("got %v", got)
	}
}
