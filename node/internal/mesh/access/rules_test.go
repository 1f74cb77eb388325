package access

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rs/zerolog"
	"pgregory.net/rapid"
)

var ip = netip.MustParseAddr

func mustRange(t testing.TB, text string) Range {
	t.Helper()
	r, err := ParseRange(text)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func written(t testing.TB, content string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "list")
	if err := os.WriteFile(file, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return file
}

func gzipped(text string) string {
	var buf bytes.Buffer
	w, _ := gzip.NewWriterLevel(&buf, gzip.BestSpeed)
	fmt.Fprint(w, text)
	w.Close()
	return buf.String()
}

func ruledBy(t testing.TB, allow []string, blocklists ...string) (*List, []Problem) {
	t.Helper()
	rules, problems, err := LoadRules(allow, blocklists)
	if err != nil {
		t.Fatal(err)
	}
	l := Open("", zerolog.Nop())
	l.SetRules(rules)
	return l, problems
}

func TestParseRange(t *testing.T) {
	for text, want := range map[string]string{
		" 127.000.010.001 ":       "127.0.10.1",
		"127.0.0.9/32":            "127.0.0.9",
		"127.1.2.3/9":             "127.0.0.0/9",
		"0.0.0.0/0":               "0.0.0.0/0",
		"127.0.0.0 - 127.0.1.255": "127.0.0.0/23",
		"127.0.0.1-127.0.0.2":     "127.0.0.1-127.0.0.2",
		"127.0.0.0-127.0.0.2":     "127.0.0.0-127.0.0.2",
		"::ffff:127.0.0.0/120":    "127.0.0.0/24",
		"2001:DB8::1/33":          "2001:db8::/33",
		"127.0.0.1:6346":          "127.0.0.1",
		"[::1]:6346":              "::1",
		"[::1]":                   "::1",
		"127.1.2.3/255.255.240.0": "127.1.0.0/20",
		"::/0":                    "::/0",
		"::1-::5":                 "::1-::5",
	} {
		if got := mustRange(t, text).String(); got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
	for _, text := range []string{"", "localhost", "127.0.0", "127.0.0.1.", "127.0.0.256", "127.256.0.1", "127..0.1", "127.0.0.1.1", "127.0.0.1:65536", "127.0.0.1/255.0.255.0", "127.0.0.1/0.0.0.0", "127.0.0.1/33",
		"127.0.0.1/", "127.0.0.1/-1", "127.0.0.2-127.0.0.1", "127.0.0.1-::1", "127.0.0.1-", "fe80::1%lo"} {
		if r, err := ParseRange(text); err == nil {
			t.Errorf("%q was read as %v", text, r)
		}
	}
}

func TestSetAgreesWithItsRanges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var s set
		var ranges []Range
		forms := []string{"127.0.0.%d", "::ffff:127.0.0.%d", "2001:db8::%d"}
		for range rapid.IntRange(0, 12).Draw(t, "ranges") {
			form, first := rapid.SampledFrom(forms).Draw(t, "form"), rapid.IntRange(0, 40).Draw(t, "first")
			r, err := ParseRange(fmt.Sprintf(form+"-"+form, first, first+rapid.IntRange(0, 16).Draw(t, "more")))
			if again, _ := ParseRange(r.String()); err != nil || again != r {
				t.Fatalf("%v came back as %v: %v", r, again, err)
			}
			s.add(r)
			ranges = append(ranges, r)
		}
		s.seal()
		for i := range 60 * len(forms) {
			addr := ip(fmt.Sprintf(forms[i/60], i%60))
			if want := slices.ContainsFunc(ranges, func(r Range) bool { return r.Contains(addr) }); s.contains(addr) != want {
				t.Fatalf("%v in %v: want %v", addr, ranges, want)
			}
		}
	})
}

func TestBlocklistForms(t *testing.T) {
	const list = `# Out of use:127.9.0.0-127.9.0.255
127.1.0.0/24 ; was:127.9.0.0-127.9.0.255
Café, Inc: anti-P2P:127.2.0.0-127.2.0.255
Floor #3:127.3.0.0-127.3.0.255
127.004.000.000 - 127.004.000.255 , 000 , Name: with, all-sorts
127.005.000.000 , 127.005.000.255 , 100 , Name
127.009.000.000 - 127.009.000.255 , 200 , Let in
::1-::2
`
	wide := "\xFF\xFE"
	for _, r := range list {
		wide += string([]byte{byte(r), 0})
	}
	for name, content := range map[string]string{
		"plain": list, "gzip": gzipped(list), "UTF-16 in gzip": gzipped(wide), "Notepad": "\uFEFF" + strings.ReplaceAll(list, "\n", "\r\n"),
	} {
		l, problems := ruledBy(t, nil, written(t, content))
		if len(problems) > 0 || l.Allows(ip("::1")) {
			t.Errorf("%s: %v", name, problems)
		}
		for n := range byte(10) {
			if addr := netip.AddrFrom4([4]byte{127, n, 0, 255}); l.Allows(addr) == (1 <= n && n <= 5) || !l.Allows(addr.Next()) {
				t.Errorf("%s: wrong about %v or the next", name, addr)
			}
		}
	}
}

func TestBadLinesAreReportedAndTheRestUsed(t *testing.T) {
	file := written(t, "\nx:127.0.0.9-127.0.0.1\n"+strings.Repeat("rubbish\n", 99)+"127.0.0.1")
	l, problems := ruledBy(t, nil, file, written(t, "# nothing yet\n"))
	if l.Allows(ip("127.0.0.1")) || len(problems) != maxProblems || problems[maxProblems-1].More != 100-maxProblems {
		t.Fatalf("problems: %v", problems)
	}
	if got, want := problems[0].Error(), file+`: line 2: "x:127.0.0.9-127.0.0.1": the range ends before it starts`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestUnusableRulesAreRefused(t *testing.T) {
	whole := gzipped("127.0.0.1\n")
	for cause, file := range map[string]string{
		"absent":             filepath.Join(t.TempDir(), "absent"),
		"not a regular file": t.TempDir(),
		`line 1: "<html>"`:   written(t, "<html>\n</html>\n"),
		"unexpected EOF":     written(t, whole[:len(whole)-3]),
		"zip archive":        written(t, "PK\x03\x04"),
		"larger than 64 MiB": written(t, strings.Repeat(gzipped(strings.Repeat("\n", 1<<20)), 1000)),
	} {
		if _, _, err := LoadRules(nil, []string{file}); err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), file) {
			t.Errorf("want %q and the file's name, got %v", cause, err)
		}
	}
	if _, _, err := LoadRules([]string{"lan"}, nil); err == nil {
		t.Error("a bad allowed range was taken")
	}
}

func TestAllowedRanges(t *testing.T) {
	l, _ := ruledBy(t, []string{"127.1.0.0/16"}, written(t, "127.1.0.2"))
	for text, want := range map[string]bool{"127.1.0.1": true, "::ffff:127.1.0.1": true, "127.1.0.2": false, "127.2.0.1": false, "::1": false} {
		if got := l.Allows(ip(text)); got != want {
			t.Errorf("%s: allowed is %v, want %v", text, got, want)
		}
	}
	if addr := ip("127.1.0.1"); testing.AllocsPerRun(10, func() { l.Allows(addr) }) > 0 {
		t.Error("Allows allocates")
	}
	if l.SetRules(nil); !l.Allows(ip("127.1.0.2")) {
		t.Error("the rules were not lifted")
	}
}

func randomAddr(random *rand.Rand) netip.Addr {
	n := random.Uint32()
	return netip.AddrFrom4([4]byte{127, byte(n >> 16), byte(n >> 8), byte(n)})
}

func largeBlocklist() string {
	var text strings.Builder
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 300_000 {
		addr := randomAddr(random)
		fmt.Fprintf(&text, "Some Organisation %d:%v-%v\n", i, addr, addr.Next().Next())
	}
	return text.String()
}

func BenchmarkLoad300000(b *testing.B) {
	text := largeBlocklist()
	for name, content := range map[string]string{"plain": text, "gzip": gzipped(text)} {
		b.Run(name, func(b *testing.B) {
			file := written(b, content)
			for b.Loop() {
				ruledBy(b, nil, file)
			}
		})
	}
}

func BenchmarkAllows(b *testing.B) {
	for name, content := range map[string]string{"none": "", "300000": largeBlocklist()} {
		b.Run(name, func(b *testing.B) {
			l, _ := ruledBy(b, nil, written(b, content))
			random := rand.New(rand.NewPCG(2, 2))
			var addrs [1 << 14]netip.Addr
			for i := range addrs {
				addrs[i] = randomAddr(random)
			}
			for i := 0; b.Loop(); i++ {
				l.Allows(addrs[i%len(addrs)])
			}
		})
	}
}
