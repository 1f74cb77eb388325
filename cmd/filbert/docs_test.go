package main

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

var update = flag.Bool("update", false, "rewrite the tables in docs/settings.md")

func TestSettingsPageIsTheCode(t *testing.T) {
	const page, marker = "../../docs/settings.md", "-update -->\n"
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	var groups []string
	rows := map[string]string{}
	for _, f := range settingFlags(commandNamed(newParser(new(commands)).Model, "serve")) {
		if f.Tag.Group == "" {
			continue
		}
		if rows[f.Tag.Group] == "" {
			groups = append(groups, f.Tag.Group)
		}
		name, live := strings.TrimSpace("--"+f.Name+" "+strings.ReplaceAll(f.PlaceHolder, "|", `\|`)), ""
		if f.Tag.Has("live") {
			live = "yes"
		}
		help, _, _ := strings.Cut(f.Help, " Default: ")
		rows[f.Tag.Group] += fmt.Sprintf("| `%s` | %s | %s | %s |\n", name, f.Default, live, help)
	}
	want, _, _ := strings.Cut(string(text), marker)
	want += marker
	for _, group := range groups {
		want += "\n## " + group + "\n\n| Flag | Default | Live | Meaning |\n|---|---|---|---|\n" + rows[group]
	}
	if *update {
		err = os.WriteFile(page, []byte(want), 0o666)
	} else if string(text) != want {
		err = fmt.Errorf("%s is out of date; run this test with -update", page)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestEveryHelpHasAnExample(t *testing.T) {
	var check func(*kong.Node)
	check = func(parent *kong.Node) {
		for _, command := range parent.Children {
			if !strings.Contains(command.Detail, "Example") {
				t.Errorf("%s has no example", command.FullPath())
			}
			check(command)
		}
	}
	check(newParser(new(commands)).Model.Node)
}
