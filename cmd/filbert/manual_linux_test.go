package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

var (
	programs = flag.String("programs", "", "the folder of the built programs; with it, the manual's slow commands are run too")
	enclosed = flag.Bool("enclosed", false, "set by the test itself, once it is in its network namespace")
)

var (
	slowCommand    = regexp.MustCompile(`(^|[ /])(make|go|filbert-bench) `)
	nodeCommand    = regexp.MustCompile(`\b(filbert (serve|demo)|make (run|demo))\b`)
	clientCommand  = regexp.MustCompile(`^(filbert|curl|filbert-bench bandwidth) `)
	trafficCommand = regexp.MustCompile(`^filbert(-bench bandwidth| search| peers$)`)
	nodeIsUp       = regexp.MustCompile(`\blistening\b|Open http://`)
	unsafeCommand  = regexp.MustCompile(`--public\b|FILBERT_PUBLIC|\bsudo\b`)
	trialCommand   = regexp.MustCompile(`^(?:sudo -E )?make ((?:soak|interop)\b.*)`)
	varyingNumbers = regexp.MustCompile(`\d([\d.,]*\d)?`)
)

// TestManualCommandsWork types the promised examples into a shell, each in a network that has only loopback.
// `make manual` adds the slow ones, each in a fresh clone.
func TestManualCommandsWork(t *testing.T) {
	t.Parallel()
	for _, page := range readManual(t) {
		for i, example := range page.promised() {
			t.Run(fmt.Sprintf("%s-%d", strings.TrimSuffix(path.Base(page.path), ".md"), i+1), func(t *testing.T) {
				if example.has(slowCommand) && *programs == "" {
					t.Skip("slow; `make manual` runs it")
				}
				t.Parallel()
				if *enclosed {
					raiseLoopback(t)
					follow(t, example)
				} else {
					runEnclosed(t)
				}
			})
		}
	}
}

func (e manualExample) has(kind *regexp.Regexp) bool {
	return slices.ContainsFunc(e, func(c manualCommand) bool { return kind.MatchString(c.line) })
}

func (c manualCommand) startsNode() bool {
	return nodeCommand.MatchString(c.line) && !strings.Contains(c.line, "--help")
}

// runEnclosed runs this test again in a new network namespace, where the usual ports are free.
func runEnclosed(t *testing.T) {
	runtime.LockOSThread() // the child dies with this thread
	defer runtime.UnlockOSThread()
	only := "^" + strings.ReplaceAll(t.Name(), "/", "$/^") + "$"
	again := exec.Command("/proc/self/exe", "-test.v", "-test.run", only, "-enclosed", "-programs", *programs)
	var output strings.Builder
	again.Stdout, again.Stderr = &output, &output
	attributes := &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	if user, group := os.Getuid(), os.Getgid(); user != 0 {
		attributes.Cloneflags |= syscall.CLONE_NEWUSER
		attributes.UidMappings = []syscall.SysProcIDMap{{ContainerID: user, HostID: user, Size: 1}}
		attributes.GidMappings = []syscall.SysProcIDMap{{ContainerID: group, HostID: group, Size: 1}}
		attributes.AmbientCaps = []uintptr{unix.CAP_NET_ADMIN}
	}
	again.SysProcAttr = attributes
	if err := again.Start(); err != nil {
		lackNamespace(t, err)
	}
	switch err := again.Wait(); {
	case err == nil && strings.Contains(output.String(), "--- SKIP"):
		t.Skip(&output)
	case err != nil || !strings.Contains(output.String(), "--- PASS: "+t.Name()):
		t.Errorf("%v\n%s", err, &output)
	default:
		t.Log(&output)
	}
}

func lackNamespace(t *testing.T, err error) {
	if *programs != "" {
		t.Fatalf("cannot make a network namespace; run this as root: %v", err)
	}
	t.Skipf("cannot make a network namespace: %v", err)
}

func raiseLoopback(t *testing.T) {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	defer func() { must(t, unix.Close(socket)) }()
	request := valueOf(unix.NewIfreq("lo"))
	request.SetUint16(unix.IFF_UP)
	if err := unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request); err != nil {
		lackNamespace(t, err)
	}
}

// follow does what a reader would. Nodes stay running, as in terminals of their own, and each after the first is on
// another machine. An example that starts none is given a hub, or the demo if it needs neighbours.
// LINE stands for what `filbert invite` printed.
func follow(t *testing.T, example manualExample) {
	here := newReadersMachine(t)
	if example.has(slowCommand) {
		here.cloneRepository(t)
	}
	switch {
	case slices.ContainsFunc(example, manualCommand.startsNode):
	case example.has(trafficCommand):
		here.startNode(t, manualCommand{line: "filbert demo"})
	case example.has(clientCommand):
		here.startNode(t, manualCommand{line: "filbert serve"})
	}
	nodes, invitation := 0, ""
	for _, command := range example {
		command.line = strings.ReplaceAll(command.line, "LINE", invitation)
		// These are long tests themselves, and need more than a clone: here make only shows that it knows them.
		command.line = trialCommand.ReplaceAllString(command.line, "make --dry-run $1")
		t.Log("$", command.line)
		switch {
		case unsafeCommand.MatchString(command.line):
			t.Fatal("a test cannot safely run this; show it further down the page")
		case !command.startsNode():
			if output := here.run(t, command); strings.HasPrefix(command.line, "filbert invite") {
				invitation = strings.TrimSpace(output)
			}
		case nodes == 0:
			nodes++
			here.startNode(t, command)
		default:
			nodes++
			elsewhere := newReadersMachine(t)
			elsewhere.env = append(elsewhere.env, fmt.Sprintf("FILBERT_LISTEN=:%d", 7000+nodes), "FILBERT_ADMIN=127.0.0.1:0")
			elsewhere.startNode(t, command)
		}
	}
}

// readersMachine is a home folder that has ~/Music, with one file.
type readersMachine struct {
	dir string
	env []string
}

func newReadersMachine(t *testing.T) *readersMachine {
	home := t.TempDir()
	must(t, os.Mkdir(filepath.Join(home, "Music"), 0o777))
	must(t, os.WriteFile(filepath.Join(home, "Music", "Blue Moon.ogg"), make([]byte, 1<<20), 0o666))
	search := os.Getenv("PATH")
	if *programs != "" {
		search = strings.Join([]string{filepath.Join(home, "go", "bin"), *programs, search}, ":")
	}
	return &readersMachine{home, []string{"HOME=" + home, "TMPDIR=" + t.TempDir(), "PATH=" + search, "GORACE=atexit_sleep_ms=0"}}
}

// cloneRepository keeps Go's caches, since no module can be fetched here.
func (m *readersMachine) cloneRepository(t *testing.T) {
	m.dir = filepath.Join(m.dir, "filbert")
	if output, err := exec.Command("git", "clone", "--quiet", "../..", m.dir).CombinedOutput(); err != nil {
		t.Fatalf("git clone: %v: %s", err, output)
	}
	for _, name := range []string{"GOCACHE", "GOMODCACHE"} {
		m.env = append(m.env, name+"="+strings.TrimSpace(string(valueOf(exec.Command("go", "env", name).Output()))))
	}
}

func (m *readersMachine) shell(line string) *exec.Cmd {
	shell := exec.Command("bash", "-o", "pipefail", "-c", line)
	shell.Dir, shell.Env = m.dir, m.env
	return shell
}

// run returns the standard output. It repeats a quick command until it works, since a node may still be connecting.
func (m *readersMachine) run(t *testing.T, command manualCommand) string {
	if _, err := exec.LookPath("curl"); err != nil && strings.HasPrefix(command.line, "curl ") && *programs == "" {
		t.Skip(err)
	}
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(250 * time.Millisecond) {
		var stdout, stderr strings.Builder
		shell := m.shell(command.line)
		shell.Stdout, shell.Stderr = &stdout, &stderr
		err := errors.Join(shell.Run(), command.check(stdout.String()+stderr.String()))
		if err == nil {
			return stdout.String()
		}
		if slowCommand.MatchString(command.line) || shell.ProcessState.ExitCode() == exitWrongCall || time.Now().After(deadline) {
			t.Fatalf("%v\n%s%s", err, &stdout, &stderr)
		}
	}
}

// startNode leaves the command running, and presses Ctrl-C when the test ends.
func (m *readersMachine) startNode(t *testing.T, command manualCommand) {
	terminal, err := os.Create(filepath.Join(t.TempDir(), "terminal"))
	must(t, err)
	screen := func() string { return string(valueOf(os.ReadFile(terminal.Name()))) }
	shell := m.shell(command.line)
	shell.Stdout, shell.Stderr = terminal, terminal
	shell.Env = append(slices.Clip(shell.Env), "FILBERT_LOG_FORMAT=console")
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGINT}
	must(t, shell.Start())
	ended := make(chan error, 1)
	go func() { ended <- errors.Join(shell.Wait(), terminal.Close()) }()
	t.Cleanup(func() {
		if len(ended) > 0 {
			t.Errorf("%s ended by itself: %v\n%s", command.line, <-ended, screen())
			return
		}
		must(t, syscall.Kill(-shell.Process.Pid, syscall.SIGINT))
		if err := <-ended; err != nil && !strings.HasPrefix(command.line, "make") { // make reports the signal
			t.Errorf("%s did not stop cleanly: %v\n%s", command.line, err, screen())
		}
	})
	for deadline := time.Now().Add(5 * time.Minute); !nodeIsUp.MatchString(screen()); time.Sleep(20 * time.Millisecond) {
		if len(ended) > 0 || time.Now().After(deadline) {
			t.Fatalf("no node came up:\n%s", screen())
		}
	}
	if !eventually(func() bool { return command.check(screen()) == nil }) {
		t.Fatalf("%v\n%s", command.check(screen()), screen())
	}
}

// check looks for each line that the page shows. Numbers and spacing may differ, and … stands for any text.
func (c manualCommand) check(output string) (err error) {
	shape := func(text string) string {
		return strings.Join(strings.Fields(varyingNumbers.ReplaceAllString(text, "0")), " ")
	}
	lines := strings.Split(output, "\n")
	for _, shown := range c.prints {
		pattern := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(shape(shown)), "…", ".*") + "$")
		if !slices.ContainsFunc(lines, func(line string) bool { return pattern.MatchString(shape(line)) }) {
			err = errors.Join(err, fmt.Errorf("no line is like %q", shown))
		}
	}
	return err
}
