//go:build linux

package interop

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// complaints are the kinds of event that fail a run.
var complaints = []string{"drop", "spam", "ban", "closed", "failed", "ended"}

// excuse names a complaint that is not Filbert's fault.
type excuse struct {
	pattern *regexp.Regexp // of the kind, a space and the text
	why     string
}

func excusing(pattern, why string) excuse { return excuse{regexp.MustCompile(pattern), why} }

// standingExcuses hold in every case. Keep them narrow: each is a place where a fault can hide.
var standingExcuses = map[brand][]excuse{
	gtkg013: {
		excusing(`^drop type 0x[08]0.*\[H\].*TTL expired`, "it answers a ping or query on its last hop, and counts a drop for not passing it on"),
	},
	gtkg080: {
		excusing(`^drop type 0x80.*TTL expired`, "it answers a query on its last hop, and counts a drop for not passing it on"),
	},
}

var numbers = regexp.MustCompile(`#[0-9a-f]+|\b\d+\b`)

// judge fails the case for each complaint that has no excuse. Like ones are told once, with their count.
func (s *servent) judge() {
	excuses := slices.Concat(standingExcuses[s.brand], s.excuses)
	for _, kind := range complaints {
		for _, alike := range groupAlike(s.said(kind)) {
			first := alike[0]
			report := fmt.Sprintf("%v said %d times, first at %s: %s %s", s, len(alike), first.at.Format(time.TimeOnly), kind, strings.Join(first.fields, " "))
			excused := func(x excuse) bool {
				return !slices.ContainsFunc(alike, func(e event) bool { return !x.pattern.MatchString(e.text()) })
			}
			if i := slices.IndexFunc(excuses, excused); i >= 0 {
				s.w.Logf("%s (excused: %s)", report, excuses[i].why)
			} else {
				s.w.Error(report)
			}
		}
	}
}

// text leaves the address out.
func (e event) text() string {
	return e.kind + " " + strings.Join(e.fields[min(1, len(e.fields)):], " ")
}

func groupAlike(events []event) (groups [][]event) {
	index := map[string]int{}
	for _, e := range events {
		key := numbers.ReplaceAllString(e.text(), "")
		if _, ok := index[key]; !ok {
			index[key], groups = len(groups), append(groups, nil)
		}
		groups[index[key]] = append(groups[index[key]], e)
	}
	return groups
}
