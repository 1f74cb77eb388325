package main

import (
	"flag"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/report"
)

var update = flag.Bool("update", false, "copy the runs saved in docs/charts into docs/benchmarks.md")

// A run stands between <!-- output of NAME --> and <!-- end -->. After the name, ", first table" or ", no table" shortens it.
func TestPageShowsTheSavedRuns(t *testing.T) {
	const path = "../../docs/benchmarks.md"
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	runs, err := report.Load("../../docs/charts")
	if err != nil {
		t.Fatal(err)
	}
	said := map[string]bool{} // a legend or a note stands once on the page
	unsaid := func(lines []string) []string {
		return slices.DeleteFunc(lines, func(line string) (again bool) {
			again, said[line] = said[line], true
			return again
		})
	}
	block := regexp.MustCompile(`(?s)(<!-- output of ([\w-]+)(?:, (first|no) table)? -->\n).*?<!-- end -->`)
	want := block.ReplaceAllStringFunc(string(text), func(old string) string {
		match := block.FindStringSubmatch(old)
		at := slices.IndexFunc(runs, func(s report.Section) bool { return s.Name == match[2] })
		if at < 0 {
			return old
		}
		run := runs[at]
		runs = slices.Delete(runs, at, at+1)
		if shown, cut := map[string]int{"first": 1, "no": 0}[match[3]]; cut {
			run.Tables, run.Notes = run.Tables[:shown], nil
		}
		for i := range run.Tables {
			run.Tables[i].Legend = unsaid(run.Tables[i].Legend)
		}
		run.Notes = unsaid(run.Notes)
		var out strings.Builder
		if err := run.Print(&out); err != nil {
			t.Fatal(err)
		}
		return match[1] + "```console\n$ " + run.Command + "\n" + out.String() + "```\n<!-- end -->"
	})
	for _, run := range runs {
		t.Errorf("%s has no place for the run %s", path, run.Name)
	}
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o666); err != nil {
			t.Fatal(err)
		}
	} else if string(text) != want {
		t.Errorf("%s is out of date; run this test with -update", path)
	}
}
