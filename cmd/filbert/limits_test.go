package main

import (
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestLimitsPageNamesWhatExists(t *testing.T) {
	const root = "../.."
	page := string(valueOf(os.ReadFile(root + "/docs/limits.md")))

	flags := map[string]bool{"--help": true}
	for _, command := range newParser(new(commands)).Model.Children {
		for _, f := range command.Flags {
			flags["--"+f.Name] = true
		}
	}
	for _, name := range regexp.MustCompile(`--[a-z][a-z-]*`).FindAllString(page, -1) {
		if !flags[name] {
			t.Errorf("there is no flag %s", name)
		}
	}

	tests, declared := map[string]bool{}, regexp.MustCompile(`(?m)^func (Test\w+)\(`)
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		if strings.HasSuffix(path, "_test.go") {
			for _, match := range declared.FindAllStringSubmatch(string(valueOf(os.ReadFile(path))), -1) {
				tests[match[1]] = true
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	rows := regexp.MustCompile(`(?m)^ *\|.*`).FindAllString(strings.ReplaceAll(page, "| Limit | Value | Beyond it |\n|---|---|---|\n", ""), -1)
	if len(rows) == 0 {
		t.Fatal("the page has no table")
	}
	form := regexp.MustCompile(`^\| ([^|]+) \| [^|]+ \| [^|]+ <!-- ([^|]+) --> \|$`)
	for _, row := range rows {
		cells := form.FindStringSubmatch(row)
		if cells == nil {
			t.Errorf("want | Limit | Value | Beyond it <!-- TestOne, TestTwo --> |, got %s", row)
			continue
		}
		for name := range strings.SplitSeq(cells[2], ", ") {
			if !tests[name] {
				t.Errorf("%s: there is no test %s", cells[1], name)
			}
		}
	}
}

func TestCrawlEndsAtItsDuration(t *testing.T) {
	silent := valueOf(net.Listen("tcp", "127.0.0.1:0"))
	defer silent.Close()
	command := crawlCommand{Host: silent.Addr().String(), MaxHosts: 1, Rate: 1, Timeout: 10 * time.Second, Duration: 20 * time.Millisecond}
	if err := command.Run(t.Context()); !strings.Contains(fmt.Sprint(err), "stopped before it had answered") {
		t.Errorf("got %v", err)
	}
}
