package access

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func FuzzRangesAndFiles(f *testing.F) {
	const blocklist = "# bad\n127.1.0.0/16\nA: b #1:127.1.2.3-127.2.0.0\n127.003.000.000 - 127.003.000.255 , 100 , c\n::1-::9\nrubbish\n"
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, _ = zipper.Write([]byte(blocklist))
	zipper.Close()
	for _, seed := range []string{
		"127.0.0.2", "127.000.0.0/9", "127.0.0.3 - 127.0.1.4", "::ffff:127.0.0.0/104", blocklist, zipped.String(),
		"[::1]:6346", "127.0.0.0/255.255.0.0", "bad:fd00:7::1-fd00:7::9\n127.0.0.1 - 127.0.0.9 ; 200 ; a\n127.0.1.1\t127.0.1.9\t0\tb\n",
		archived("a.dat", blocklist, "b.gz", zipped.String()),
		`{"version":1,"bans":[{"range":"127.0.0.0/24","since":"2026-01-02T03:04:05Z","until":"2026-02-02T03:04:05+01:00","reason":"a"},
			{"range":"::1","automatic":true},{"range":"x"}]}`,
		`{"version":1,"bans":[{"range":"127.0.0.1","since":"2026-01-02T03:04:05+24:00"}]}`,
	} {
		f.Add([]byte(seed))
	}
	path := filepath.Join(f.TempDir(), "list")
	f.Fuzz(func(t *testing.T, data []byte) {
		os.Remove(path) // some file systems flush a file that is truncated and written again
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		checkRangeText(t, string(data))
		checkBlocklistFile(t, path)
		checkBansFile(t, path)
	})
}

func checkRangeText(t *testing.T, text string) {
	r, err := ParseRange(text)
	if err != nil {
		return
	}
	if again, err := ParseRange(r.String()); again != r {
		t.Errorf("%v read back as %v: %v", r, again, err)
	}
	if !r.Contains(r.first) || !r.Contains(r.last) || r.Contains(r.first.Prev()) || r.Contains(r.last.Next()) {
		t.Errorf("%v does not end where it says", r)
	}
}

// checkBlocklistFile compares the merged set with a search of the lines, at the edges of each.
func checkBlocklistFile(t *testing.T, path string) {
	rules, problems, err := LoadRules(nil, []string{path})
	if err != nil {
		if !strings.Contains(err.Error(), path) {
			t.Errorf("%q does not name the file", err)
		}
		return
	}
	if len(problems) > maxProblems {
		t.Errorf("%d problems", len(problems))
	}
	parts, _ := readList(path)
	var text strings.Builder
	for _, part := range parts {
		text.WriteString(part.Text + "\n")
	}
	var ranges []Range
	for line := range strings.Lines(text.String()) {
		if said := withoutComment(line); said != "" {
			if r, blocks, err := parseLine(said, line); err == nil && blocks {
				ranges = append(ranges, r)
			}
		}
	}
	for _, r := range ranges[:min(len(ranges), 50)] {
		for _, addr := range []netip.Addr{r.first.Prev(), r.first, r.last, r.last.Next()} {
			if want := slices.ContainsFunc(ranges, func(r Range) bool { return r.Contains(addr) }); rules.blocked.contains(addr) != want {
				t.Errorf("%v is listed: %v, but the set says otherwise", addr, want)
			}
		}
	}
}

func checkBansFile(t *testing.T, path string) {
	l := &List{rules: new(Rules)}
	_ = l.load(path) // what can be read of a damaged file counts too
	l.publish()
	for _, ban := range l.bans {
		var again Ban
		stored, err := json.Marshal(ban)
		if err == nil {
			err = json.Unmarshal(stored, &again)
		}
		if err != nil || again.Range != ban.Range || !again.Until.Equal(ban.Until) || again.Reason != ban.Reason {
			t.Errorf("%+v read back as %+v: %v", ban, again, err)
		}
		if l.Allows(ban.Range.first) || l.Allows(ban.Range.last) {
			t.Errorf("%v is not in force", ban.Range)
		}
	}
}
