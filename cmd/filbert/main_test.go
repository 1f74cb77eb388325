package main

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"filbert": main}) }

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			env.Setenv("HOME", env.WorkDir)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"serve": serveInScript, "until": untilInScript, "status": statusInScript, "fetch": fetchInScript, "capture": captureInScript,
		},
	})
}

func awaitInScript(ts *testscript.TestScript, what string, holds func() bool) {
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			ts.Fatalf("gave up waiting for %s", what)
		}
	}
}

// serve NAME FLAGS… starts a node on free ports, and sets $NAME and $NAME_ADMIN to their addresses.
// Its log is NAME.log.
func serveInScript(ts *testscript.TestScript, _ bool, args []string) {
	name := args[0]
	log, err := os.Create(ts.MkAbs(name + ".log"))
	ts.Check(err)
	process := exec.Command("filbert", slices.Concat([]string{"serve", "--listen=127.0.0.1:0", "--admin=127.0.0.1:0"}, args[1:])...)
	process.Dir, process.Stderr = ts.MkAbs("."), log
	process.Env = []string{"HOME=" + ts.MkAbs(name+".home"), "GORACE=" + ts.Getenv("GORACE")}
	ts.Check(process.Start())
	ts.Defer(func() {
		defer log.Close()
		if process.Process.Signal(os.Interrupt) != nil {
			_ = process.Process.Kill()
		} else if err := process.Wait(); err != nil {
			ts.Fatalf("%s did not stop cleanly: %v", name, err)
		}
	})
	listening := regexp.MustCompile(`"listen":"([^"]+)","admin":"([^"]+)"`)
	awaitInScript(ts, name+" to listen", func() bool { return listening.MatchString(ts.ReadFile(name + ".log")) })
	match := listening.FindStringSubmatch(ts.ReadFile(name + ".log"))
	ts.Setenv(name, match[1])
	ts.Setenv(name+"_ADMIN", match[2])
}

// until PATTERN ARGS… runs filbert until its output matches.
func untilInScript(ts *testscript.TestScript, _ bool, args []string) {
	awaitInScript(ts, args[0], func() bool {
		return ts.Exec("filbert", args[1:]...) == nil && regexp.MustCompile(args[0]).MatchString(ts.ReadFile("stdout"))
	})
}

// status CODE ARGS… runs filbert and checks its exit status.
func statusInScript(ts *testscript.TestScript, _ bool, args []string) {
	if err := ts.Exec("filbert", args[1:]...); err == nil || err.Error() != "exit status "+args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// fetch URL prints the status and the body.
func fetchInScript(ts *testscript.TestScript, _ bool, args []string) {
	reply, err := http.Get(args[0])
	ts.Check(err)
	defer reply.Body.Close()
	_, err = io.Copy(ts.Stdout(), io.MultiReader(strings.NewReader(reply.Status+"\n"), reply.Body))
	ts.Check(err)
}

// capture NAME PATTERN sets $NAME to the pattern's first group in the last output.
func captureInScript(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile(args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("no match for %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}
