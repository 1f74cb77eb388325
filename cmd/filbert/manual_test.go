package main

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const readme = "README.md"

var repository = os.DirFS("../..")

// manualPage is the README or a page under docs/.
type manualPage struct {
	path     string
	prose    string // all but the fenced blocks
	examples []manualExample
}

// manualExample is a block fenced as sh, which has only commands, or as console, in which they follow a prompt.
type manualExample []manualCommand

type manualCommand struct {
	line   string
	prints []string
}

var (
	fencedBlock  = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```$")
	shellComment = regexp.MustCompile(`(^|\s+)# .*`)
)

func readManual(t *testing.T) (pages []manualPage) {
	for _, name := range append(valueOf(fs.Glob(repository, "docs/*.md")), readme) {
		text, err := fs.ReadFile(repository, name)
		must(t, err)
		pages = append(pages, parsePage(name, string(text)))
	}
	return pages
}

func parsePage(name, text string) manualPage {
	text = strings.ReplaceAll(text, "\r\n", "\n")
	page := manualPage{path: name, prose: fencedBlock.ReplaceAllString(text, "")}
	for _, block := range fencedBlock.FindAllStringSubmatch(text, -1) {
		if language := block[1]; language == "sh" || language == "console" {
			page.examples = append(page.examples, parseExample(block[2], language == "console"))
		}
	}
	return page
}

func parseExample(block string, hasPrompts bool) (example manualExample) {
	for line := range strings.Lines(strings.ReplaceAll(block, "\\\n", "")) {
		line, prompted := strings.CutPrefix(strings.TrimSpace(line), "$ ")
		if hasPrompts && !prompted && example != nil {
			last := &example[len(example)-1]
			last.prints = append(last.prints, line)
		} else if line = shellComment.ReplaceAllString(line, ""); line != "" {
			example = append(example, manualCommand{line: line})
		}
	}
	return example
}

// promised returns the examples that must work as they are written: all of the README's, and another page's first.
func (p manualPage) promised() []manualExample {
	if p.path == readme {
		return p.examples
	}
	return p.examples[:min(1, len(p.examples))]
}

var (
	inlineCode   = regexp.MustCompile("`[^`\n]*`")
	inlineLink   = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading      = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInAnchors = regexp.MustCompile(`[^\pL\pN _-]`)
)

func (p manualPage) links() (targets []string) {
	for _, link := range inlineLink.FindAllStringSubmatch(inlineCode.ReplaceAllString(p.prose, ""), -1) {
		targets = append(targets, link[1])
	}
	return targets
}

// anchors names the headings as GitHub does.
func (p manualPage) anchors() (names []string) {
	for _, match := range heading.FindAllStringSubmatch(p.prose, -1) {
		title := strings.ToLower(inlineLink.ReplaceAllString(match[1], ""))
		names = append(names, strings.ReplaceAll(notInAnchors.ReplaceAllString(title, ""), " ", "-"))
	}
	return names
}

func TestManualLinksResolve(t *testing.T) {
	pages, anchors := readManual(t), map[string][]string{}
	for _, page := range pages {
		anchors[page.path] = page.anchors()
	}
	for _, page := range pages {
		for _, link := range page.links() {
			if strings.Contains(link, "://") {
				continue
			}
			file, anchor, hasAnchor := strings.Cut(link, "#")
			target := page.path
			if file != "" {
				target = path.Join(path.Dir(page.path), file)
			}
			if _, err := fs.Stat(repository, target); err != nil {
				t.Errorf("%s links to %s: %v", page.path, link, err)
			} else if hasAnchor && !slices.Contains(anchors[target], anchor) {
				t.Errorf("%s links to %s, but %s has only the headings %v", page.path, link, target, anchors[target])
			}
		}
	}
}

func TestManualIsListedInTheReadme(t *testing.T) {
	pages := readManual(t)
	listed := pages[len(pages)-1].links()
	for _, page := range pages {
		if page.path != readme && !slices.Contains(listed, page.path) {
			t.Errorf("the README does not link to %s", page.path)
		}
	}
}

// Only fenced commands are run, so one that is written another way would go untested.
func TestManualPagesOpenWithACommand(t *testing.T) {
	for _, page := range readManual(t) {
		text := string(valueOf(fs.ReadFile(repository, page.path)))
		opening, _, _ := strings.Cut(text, "\n## ")
		if page.path == readme {
			if len(fencedBlock.FindAllString(text, -1)) != len(page.examples) || strings.Contains(page.prose, "\n    ") {
				t.Error("the README has a block of code that is not fenced as sh or console")
			}
		} else if parsePage(page.path, opening).examples == nil {
			t.Errorf("%s has no block fenced as sh or console before its first section", page.path)
		}
	}
}
