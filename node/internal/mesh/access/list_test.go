package access

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"
)

var start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// mustBan bans for good if length is 0.
func mustBan(t *testing.T, l *List, text string, length time.Duration, automatic bool) {
	t.Helper()
	var until time.Time
	if length > 0 {
		until = start.Add(length)
	}
	if err := l.Ban(start, mustRange(t, text), until, "a \"reason\"\n", automatic); err != nil {
		t.Error(err)
	}
}

func TestBansOutliveARestartAndEnd(t *testing.T) {
	file := filepath.Join(t.TempDir(), "bans.json")
	before := Open(file, zerolog.Nop())
	mustBan(t, before, "127.4.0.1", time.Hour, true)
	var wg sync.WaitGroup
	for text, length := range map[string]time.Duration{"127.1.0.0/16": time.Hour, "127.2.0.1": 0, "127.3.0.1": time.Minute} {
		wg.Go(func() { mustBan(t, before, text, length, false) })
	}
	wg.Wait()
	l := Open(file, zerolog.Nop())
	if !slices.Equal(l.Bans(), before.Bans()[:3]) {
		t.Fatalf("read back %v", l.Bans())
	}
	for i, after := range []time.Duration{time.Minute - 1, time.Minute, time.Hour} {
		l.Expire(start.Add(after))
		if l.Len() != 3-i || l.Allows(ip("127.1.2.3")) != (after == time.Hour) {
			t.Errorf("after %v: %v", after, l.Bans())
		}
	}
	for _, want := range []bool{true, false} {
		if found, err := l.Unban(mustRange(t, "127.2.0.1/32")); found != want || err != nil || !l.Allows(ip("127.2.0.1")) {
			t.Errorf("Unban = %v, %v; want %v", found, err, want)
		}
	}
	if bans := Open(file, zerolog.Nop()).Bans(); len(bans) > 0 {
		t.Errorf("lifted bans came back: %v", bans)
	}
}

func TestWhichBanOfARangeStands(t *testing.T) {
	l := Open("", zerolog.Nop())
	for i, step := range []struct {
		length    time.Duration
		automatic bool
		want      time.Duration
	}{{5, true, 5}, {4, true, 5}, {6, true, 6}, {3, false, 3}, {1, true, 3}, {9, true, 3}, {2, false, 2}} {
		mustBan(t, l, "127.0.0.1", step.length, step.automatic)
		if bans := l.Bans(); len(bans) != 1 || bans[0].Until.Sub(start) != step.want {
			t.Errorf("step %d: %v", i, bans)
		}
	}
	if l.Ban(start, mustRange(t, "::1"), start, "", false) == nil || l.Ban(start, Range{}, time.Time{}, "", false) == nil {
		t.Error("a ban that keeps no one out was taken")
	}
}

func TestAutomaticBansAreBounded(t *testing.T) {
	l := Open("", zerolog.Nop())
	mustBan(t, l, "127.0.0.1", time.Minute, false)
	nth := func(i int) netip.Addr { return netip.AddrFrom4([4]byte{127, 1, byte(i >> 8), byte(i)}) }
	for i := range maxAutomatic {
		l.bans = append(l.bans, Ban{Range: RangeOf(nth(i)), Since: start.Add(-time.Duration(i)), Automatic: true})
	}
	mustBan(t, l, "127.2.0.1", time.Hour, true)
	if l.Len() != maxAutomatic+1 || l.Allows(ip("127.0.0.1")) || l.Allows(ip("127.2.0.1")) || !l.Allows(nth(maxAutomatic-1)) {
		t.Errorf("the oldest automatic ban did not make way: %d bans", l.Len())
	}
}

func TestChangesHoldThoughSavingFailsAndAreSavedLater(t *testing.T) {
	file, fault := written(t, `{"version":1,"bans":[{"range":"127.0.0.1","reason":"old"},{"range":"127.0.0.2"}]}`), os.ErrPermission
	l := Open(file, zerolog.Nop())
	l.SaveAfter(func() error { return fault })
	banErr := l.Ban(start, mustRange(t, "127.0.0.1"), time.Time{}, "", false)
	_, unbanErr := l.Unban(mustRange(t, "127.0.0.2"))
	if !errors.Is(banErr, ErrNotSaved) || !errors.Is(unbanErr, ErrNotSaved) || !errors.Is(l.Trouble(), fault) {
		t.Errorf("got %v, %v and %v", banErr, unbanErr, l.Trouble())
	}
	if err := l.Reload(); err != nil || l.Allows(ip("127.0.0.1")) || !l.Allows(ip("127.0.0.2")) || l.Bans()[0].Reason == "old" {
		t.Errorf("after a reload: %v, %v", err, l.Bans())
	}
	fault = nil
	if l.Flush(); l.Trouble() != nil || !slices.Equal(Open(file, zerolog.Nop()).Bans(), l.Bans()) {
		t.Errorf("not saved: %v", l.Trouble())
	}
}

func TestADamagedFileIsSetAside(t *testing.T) {
	for content, bans := range map[string]int{
		``: 0, `{"version":1,"bans":[{"ra`: 0, `{"version":2,"bans":[{"range":"::1"}]}`: 0,
		`{"version":1,"bans":[{"range":"nowhere"},{},{"range":"::1"}]}`: 1,
	} {
		var log strings.Builder
		file := written(t, content)
		for range 2 {
			if got := Open(file, zerolog.New(&log)).Bans(); len(got) != bans {
				t.Errorf("%s: read %v", content, got)
			}
		}
		if kept, err := os.ReadFile(file + ".damaged"); err != nil || string(kept) != content || strings.Count(log.String(), "\n") != 1 {
			t.Errorf("%s: kept %q, %v; logged %s", content, kept, err, &log)
		}
	}
}

func TestReloadTakesEditsAndRefusesDamage(t *testing.T) {
	file := filepath.Join(t.TempDir(), "bans.json")
	l := Open(file, zerolog.Nop())
	mustBan(t, l, "127.0.0.1", 0, false)
	mustBan(t, l, "127.0.0.2", 0, true)
	l.Expire(start)
	for i, content := range []string{
		`{"version":1,"bans":[{"range":"127.0.0.3"},{"range":"127.0.0.4","until":"2025-01-01T00:00:00Z"}]}`,
		`{"version":1,"bans":[{"range":"127.0.0.4"},{"range":"nowhere"}]}`,
	} {
		if err := os.Rename(written(t, content), file); err != nil {
			t.Fatal(err)
		}
		err := l.Reload()
		if (err != nil) != (i == 1) || len(l.Bans()) != 2 || l.Allows(ip("127.0.0.2")) || l.Allows(ip("127.0.0.3")) {
			t.Errorf("%s: %v, %v", content, err, l.Bans())
		}
	}
}
