package admin

import (
	"encoding/json"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node"
)

func readDoc(t *testing.T, name string) string {
	text, err := os.ReadFile("../../docs/" + name)
	check(t, err)
	return string(text)
}

func TestManualNamesEveryRouteAndNoOther(t *testing.T) {
	manual := readDoc(t, "api.md")
	var named, served []string
	for _, row := range regexp.MustCompile("(?m)^\\| `([A-Z]+ [a-z][^`]*)` \\|").FindAllStringSubmatch(manual, -1) {
		named = append(named, row[1])
	}
	for route := range (api{}).routes() {
		served = append(served, strings.ReplaceAll(route, "...", ""))
	}
	slices.Sort(named)
	if slices.Sort(served); !slices.Equal(named, served) {
		t.Errorf("the manual has\n%q, and the API\n%q", named, served)
	}
	for order := range peerOrders {
		if !strings.Contains(manual, "`"+order+"`") {
			t.Errorf("the manual lacks the order %q", order)
		}
	}
}

func TestEverySeriesOfOursHasAPanel(t *testing.T) {
	panels := readDoc(t, "grafana-dashboard.json")
	for _, m := range metricTable(node.Stats{}) {
		if strings.HasPrefix(m.name, "filbert_") && !regexp.MustCompile(m.name+`(_bucket)?\{`).MatchString(panels) {
			t.Errorf("the Grafana file has no panel for %s", m.name)
		}
	}
}

func TestAlertsAndPanelsNameSeriesThatExist(t *testing.T) {
	exposed := startPort(t, Config{}, nil).ask("GET /metrics").body
	panels := readDoc(t, "grafana-dashboard.json")
	if !json.Valid([]byte(panels)) {
		t.Error("the Grafana file is not JSON")
	}
	selector := regexp.MustCompile(`\b((?:filbert|process|go)_\w+)(\{[^}]*\})?`)
	matcher := regexp.MustCompile(`(\w+)=~?"([\w|]+)"`)
	for _, text := range []string{readDoc(t, "prometheus-alerts.yml"), strings.ReplaceAll(panels, `\"`, `"`)} {
		selectors := selector.FindAllStringSubmatch(text, -1)
		if len(selectors) == 0 {
			t.Errorf("no series in %.40q", text)
		}
		for _, found := range selectors {
			name := found[1]
			if strings.HasPrefix(name, "process_") && runtime.GOOS != "linux" {
				continue
			}
			series := strings.Join(regexp.MustCompile(`(?m)^`+name+`[{ ].*`).FindAllString(exposed, -1), "\n")
			if series == "" {
				t.Errorf("there is no %s", name)
			}
			for _, label := range matcher.FindAllStringSubmatch(found[2], -1) {
				for value := range strings.SplitSeq(label[2], "|") {
					if label[1] != "job" && !strings.Contains(series, label[1]+`="`+value+`"`) {
						t.Errorf("%s has no %s=%q", name, label[1], value)
					}
				}
			}
		}
	}
}
