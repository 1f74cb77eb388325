package access

import (
	"archive/zip"
	"bytes"
	"fmt"
	"strings"
	"testing"
)

// archived takes names and contents in turn.
func archived(files ...string) string {
	var buf bytes.Buffer
	w := zip.NewWriter(&buf)
	for i := 0; i < len(files); i += 2 {
		member, _ := w.Create(files[i])
		fmt.Fprint(member, files[i+1])
	}
	w.Close()
	return buf.String()
}

func TestEachLineBlocksJustWhatItLists(t *testing.T) {
	const v4, v6, letIn, bad = "127.0.0.1-127.0.0.9", "fd00:7::1-fd00:7::9", "let in", "bad"
	for line, want := range map[string]string{
		v6: v6, "name:" + v6: v6, "bad:" + v6: v6, "fd00:" + v6: v6, "a-b: c:dead:beef:" + v6: v6, "Floor #3:" + v6: v6,
		"bad: fd00:7::1 - fd00:7::9 # why": v6, "bad:::1-::5": "::1-::5", "fd00:7::1 - fd00:7::9 , 000 , a": v6,
		"fd00:7::9-fd00:7::1": bad, "bad:fd00:7::9-fd00:7::1": bad, "bad:2001::-3fff::": bad,
		"127.1.0.0/255.255.0.0": "127.1.0.0/16", "127.1.0.0/16;SBL1": "127.1.0.0/16", "127.1.0.0/16 ; 200": "127.1.0.0/16",
		v4 + ";100;a": v4, v4 + " ; 100 ; a": v4, v4 + "\t100\ta": v4, v4 + " 100 a": v4, v4 + " , 126": v4, v4 + " , , a": v4,
		"127.0.0.1;127.0.0.9;0;a": v4, "127.0.0.1 ; 127.0.0.9 ; 0 ; a": v4, "127.0.0.1\t127.0.0.9\t0": v4, `"` + v4 + `","0","a"`: v4,
		v4 + " ; 200 hosts": v4, v4 + " ; 2019": v4, v4 + " , 0 , was:127.9.0.0-127.9.0.9": v4, v4 + " # a, b": v4,
		v4 + " ; 200 ; a": letIn, v4 + ";127;a": letIn, v4 + "\t255\ta": letIn, v4 + " , 200 , was:127.9.0.0-127.9.0.9": letIn,
		v4 + ",100.0,a": v4, v4 + " ; 200.0 ; a": letIn, v4 + ",NaN,a": bad,
		v4 + " , high , a": bad, "127.0.0.1,127.0.0.9": bad, "127.0.0.300 ; was:" + v4: bad, "Your address: 127.0.0.1": bad,
	} {
		rules, problems, err := LoadRules(nil, []string{written(t, line+"\n")})
		got := letIn
		switch {
		case err != nil || len(problems) > 0:
			got = bad
		case !rules.blocked.empty():
			var listed set
			if got = fmt.Sprint(rules.blocked); want != bad && want != letIn {
				if listed.add(mustRange(t, want)); fmt.Sprint(listed) == got {
					got = want
				}
			}
		}
		if got != want {
			t.Errorf("%q: got %s, want %s: %v", line, got, want, err)
		}
	}
}

func TestZippedBlocklists(t *testing.T) {
	l, problems := ruledBy(t, nil, written(t, archived("README.txt", "For example:\n127.0.0.9\n", "lists/", "", "lists/ipfilter.dat", "127.0.0.1",
		"__MACOSX/._ipfilter.dat", "\x00\x05", "more.p2p.gz", gzipped("a:127.0.0.2-127.0.0.3\n"))))
	if len(problems) > 0 || l.Allows(ip("127.0.0.1")) || l.Allows(ip("127.0.0.3")) || !l.Allows(ip("127.0.0.9")) {
		t.Errorf("the wrong hosts are blocked: %v", problems)
	}
	half := strings.Repeat(gzipped(strings.Repeat("\n", 1<<20)), 33)
	for cause, content := range map[string]string{"larger than 64 MiB": archived("a", half, "b", half), "no list": archived()} {
		if _, _, err := LoadRules(nil, []string{written(t, content)}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want %q, got %v", cause, err)
		}
	}
}
