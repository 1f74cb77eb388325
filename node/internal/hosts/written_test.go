package hosts

import (
	"fmt"
	"testing"
)

func TestSeveralHostsOnALine(t *testing.T) {
	for line, want := range map[string]string{
		"127.0.0.5:1, 127.0.0.6:2 127.0.0.7:3":    "[127.0.0.5:1 127.0.0.6:2 127.0.0.7:3] 0",
		"127.0.0.5 127.0.0.6 2;hub.test ::1 3":    "[127.0.0.5:6346 127.0.0.6:2 hub.test:6346 [::1]:3] 0",
		"127.0.0.5:1 127.0.0.300:2 127.0.0.7:3":   "[127.0.0.5:1 127.0.0.7:3] 1",
		"[::1]:1 2026-01-02 03:04:05":             "[[::1]:1] 0",
		"127.0.0.5:1,86400,,en,127.1.2.3,a.test":  "[127.0.0.5:1] 0",
		"127.0.0.5:1 # 127.0.0.6:2 has gone away": "[127.0.0.5:1] 0",
	} {
		if hosts, problems := Parse(line); fmt.Sprint(hosts, len(problems)) != want {
			t.Errorf("%q: got %v and %v, want %s", line, hosts, problems, want)
		}
	}
}
