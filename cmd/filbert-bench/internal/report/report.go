// Package report turns a benchmark's figures into tables, charts and one self-contained HTML page.
//
// A folder holds NAME.section.json for each run, an SVG file for each chart, and index.html,
// which gathers all the sections that are there.
package report

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"fmt"
	"html/template"
	"io"
	"os"
	"path/filepath"
	"strings"
	"text/tabwriter"
)

const (
	sectionSuffix = ".section.json"
	textWidth     = 100
)

//go:embed page.html
var pageTemplate string

// Section is what one run has to show.
type Section struct {
	// Name is that of its file. A later run with the same name replaces it.
	Name    string   `json:"name"`
	Title   string   `json:"title"`
	Command string   `json:"command"`
	Machine string   `json:"machine"`
	Tables  []Table  `json:"tables"`
	Notes   []string `json:"notes,omitempty"`
	Charts  []Chart  `json:"charts,omitempty"`
	// Verdict says what the run found, a sentence a line.
	Verdict []string `json:"verdict,omitempty"`
}

// Table is rows of text under headings.
type Table struct {
	Caption  string     `json:"caption,omitempty"`
	Headings []string   `json:"headings"`
	Rows     [][]string `json:"rows"`
	// Legend explains the headings that do not explain themselves.
	Legend []string `json:"legend,omitempty"`
}

// Add appends a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// Print writes the section's tables, its notes and last its verdict, as plain text.
func (s Section) Print(w io.Writer) error {
	var text bytes.Buffer
	fmt.Fprintln(&text, s.Title)
	for _, t := range s.Tables {
		if fmt.Fprintln(&text); t.Caption != "" {
			fmt.Fprintln(&text, t.Caption)
		}
		columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
		for _, row := range append([][]string{t.Headings}, t.Rows...) {
			fmt.Fprintln(columns, strings.Join(row, "\t"))
		}
		if err := columns.Flush(); err != nil {
			return err
		}
		for _, line := range t.Legend {
			fmt.Fprintln(&text, wrap("  ", line))
		}
	}
	for _, lines := range [...][]string{s.Notes, s.Verdict} {
		if len(lines) > 0 {
			fmt.Fprintln(&text)
		}
		for _, line := range lines {
			fmt.Fprintln(&text, wrap("", line))
		}
	}
	_, err := text.WriteTo(w)
	return err
}

func wrap(indent, text string) string {
	var lines []string
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && len(lines[last])+1+len(word) <= textWidth {
			lines[last] += " " + word
		} else {
			lines = append(lines, indent+word)
		}
	}
	return strings.Join(lines, "\n")
}

// Save writes the section and its charts into dir, and makes the page there anew.
func (s Section) Save(dir string) error {
	data, err := json.Marshal(s)
	if err != nil {
		return fmt.Errorf("section %s: %w", s.Name, err)
	}
	files := map[string][]byte{s.Name + sectionSuffix: append(data, '\n')}
	for _, chart := range s.Charts {
		if files[chart.Name+".svg"], err = chart.svg(); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o666); err != nil {
			return err
		}
	}
	return writePage(dir)
}

func writePage(dir string) error {
	sections, err := Load(dir)
	if err != nil {
		return err
	}
	inline := func(c Chart) (template.HTML, error) {
		svg, err := c.svg()
		return template.HTML(svg), err // the plotting library has escaped its text
	}
	var page bytes.Buffer
	layout := template.Must(template.New("page").Funcs(template.FuncMap{"inline": inline}).Parse(pageTemplate))
	if err := layout.Execute(&page, sections); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "index.html"), page.Bytes(), 0o666)
}

// Load returns the sections that were saved in dir.
func Load(dir string) ([]Section, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var sections []Section
	for _, entry := range entries {
		if !strings.HasSuffix(entry.Name(), sectionSuffix) {
			continue
		}
		var s Section
		path := filepath.Join(dir, entry.Name())
		data, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		if err := json.Unmarshal(data, &s); err != nil {
			return nil, fmt.Errorf("%s is not a section of a report (%w); delete it, or run its benchmark again", path, err)
		}
		sections = append(sections, s)
	}
	return sections, nil
}
