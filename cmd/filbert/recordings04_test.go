package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

// indexLines writes a decoded message as the index of the 0.4 recordings does.
func indexLines(d description) string {
	line := fmt.Sprintf("%s guid=%s ttl=%d hops=%d len=%d", d.Type, d.GUID, d.TTL, d.Hops, d.Length)
	switch d.Type {
	case "pong":
		line += fmt.Sprintf(" port=%d ip=%s files=%d kb=%d", *d.Port, d.IP, *d.Files, *d.Kilobytes)
	case "query":
		line += fmt.Sprintf(" speed=%d text=`%s`", *d.Speed, *d.Text)
	case "push":
		line += fmt.Sprintf(" servent=%s index=%d ip=%s port=%d", d.Servent, *d.Index, d.IP, *d.Port)
	case "hit":
		line += fmt.Sprintf(" count=%d port=%d ip=%s speed=%d trailer=%s servent=%s", len(d.Results), *d.Port, d.IP, *d.Speed, d.Trailer, d.Servent)
		for _, r := range d.Results {
			line += fmt.Sprintf("\nindex=%d size=%d name=`%s`", r.Index, r.Size, r.Name)
		}
	}
	return line + "\n"
}

func TestOldRecordingsDecodeToTheirIndex(t *testing.T) {
	folder := os.Getenv("FILBERT_CAPTURES")
	if folder == "" {
		t.Skip("FILBERT_CAPTURES is not set")
	}
	index, err := os.ReadFile(filepath.Join(folder, "0.4", "INDEX.md"))
	if err != nil {
		t.Fatal(err)
	}
	listed, messages := regexp.MustCompile(`(?m)^(?:\d+\. |   - )(.*\n)`), 0
	for _, section := range strings.Split(string(index), "\n## ")[1:] {
		name, _, _ := strings.Cut(section, " ")
		var want, got strings.Builder
		for _, match := range listed.FindAllStringSubmatch(section, -1) {
			want.WriteString(strings.NewReplacer(`\xe9`, "é", "trailer=none", "trailer=").Replace(match[1]))
		}
		decode := exec.Command("filbert", "decode", "--json", filepath.Join(folder, "0.4", name))
		decode.Env = []string{"GORACE=atexit_sleep_ms=0"}
		out, err := decode.Output()
		for decoder := json.NewDecoder(bytes.NewReader(out)); err == nil && decoder.More(); messages++ {
			var d description
			err = decoder.Decode(&d)
			got.WriteString(indexLines(d))
		}
		if err != nil || got.String() != want.String() {
			t.Errorf("%s: %v\ngot\n%swant\n%s", name, err, &got, &want)
		}
	}
	if messages == 0 {
		t.Error("the index lists no message")
	}
}

func TestDecodeNamesWhereAStreamBreaks(t *testing.T) {
	whole := wire.Greeting04 + string(wire.Header{}.Append(nil, nil))
	for tail, want := range map[string]string{"short": "message 2 is cut short after 5 bytes", strings.Repeat("\xff", 23): "message 2: stream out of step"} {
		decode := exec.Command("filbert", "decode", "-")
		decode.Stdin = strings.NewReader(whole + tail)
		if out, err := decode.CombinedOutput(); err == nil || !strings.Contains(string(out), "1. ping") || !strings.Contains(string(out), want) {
			t.Errorf("got %v and %s, want %s", err, out, strconv.Quote(want))
		}
	}
}
