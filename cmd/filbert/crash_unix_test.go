//go:build unix

package main

import (
	"bufio"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// SIGQUIT ends a Go program the way that a fatal error does.
func TestServiceComesBackFromACrash(t *testing.T) {
	unit := string(valueOf(os.ReadFile("packaging/filbert.service")))
	if !strings.Contains(unit, "\nRestart=on-failure\n") || !strings.Contains(unit, "\nRestartPreventExitStatus=2\n") {
		t.Fatal("the service should restart after every failure but a wrong setting")
	}
	process := exec.Command("filbert", "serve", "--listen=127.0.0.1:0", "--admin=")
	process.Dir, process.Env = t.TempDir(), []string{"HOME=" + t.TempDir()}
	log := bufio.NewScanner(valueOf(process.StderrPipe()))
	if err := process.Start(); err != nil {
		t.Fatal(err)
	}
	for log.Scan() {
		if strings.Contains(log.Text(), `"listening"`) {
			_ = process.Process.Signal(syscall.SIGQUIT) // a failure shows in how it ends
		}
	}
	if err := process.Wait(); err == nil || err.Error() != "signal: aborted" && err.Error() != "signal: aborted (core dumped)" {
		t.Errorf("it ended with %v", err)
	}
}
