package report_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/report"
)

func TestPageGathersRunsAndKeepsTextAsText(t *testing.T) {
	const markup = "<script>x</script>"
	dir := t.TempDir()
	lines := report.Chart{Name: "lines", Title: markup, X: report.Axis{Log: true}, Y: report.Axis{Log: true}, Series: []report.Series{
		{Name: "with a zero", X: []float64{1, 10}, Y: []float64{0, 5}}, {Name: "empty"},
	}}
	bars := report.Chart{Name: "bars", Categories: []string{"a", "b"}, Series: []report.Series{{Y: []float64{0, 12345}}}}
	for _, s := range []report.Section{
		{Name: "one", Title: "replaced"},
		{Name: "two", Title: "second run", Charts: []report.Chart{bars}},
		{Name: "one", Title: "third run", Charts: []report.Chart{lines}, Tables: []report.Table{{Rows: [][]string{{markup}}}}},
	} {
		if err := s.Save(dir); err != nil {
			t.Fatal(err)
		}
	}
	page, err := os.ReadFile(filepath.Join(dir, "index.html"))
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]bool{"second run": true, "third run": true, "12,345": true, "replaced": false, markup: false} {
		if strings.Contains(string(page), text) != want {
			t.Errorf("page holds %q: %v", text, !want)
		}
	}
	if charts, _ := filepath.Glob(filepath.Join(dir, "*.svg")); len(charts) != 2 {
		t.Errorf("charts: %v", charts)
	}
}

func TestUnevenSeriesIsNamed(t *testing.T) {
	s := report.Section{Name: "s", Charts: []report.Chart{{Name: "c", Series: []report.Series{{Name: "odd", X: []float64{1}}}}}}
	if err := s.Save(t.TempDir()); err == nil || !strings.Contains(err.Error(), `"odd"`) {
		t.Errorf("got %v", err)
	}
}

func TestNumber(t *testing.T) {
	for x, want := range map[float64]string{0: "0", 0.00123456: "0.00123", 9.996: "10", 99.96: "100", 131.2: "131", 1234567: "1,234,567", -123456: "-123,456"} {
		if got := report.Number(x); got != want {
			t.Errorf("Number(%v) = %s, want %s", x, got, want)
		}
	}
}
