// Package columns lays a table out within a width, counted in a terminal's cells.
package columns

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"
)

const (
	gap      = 2
	ellipsis = "..."
)

// Column holds printable text.
type Column struct {
	Cells []string // the heading comes first
	// Spare ranks the columns that may be left out: the highest goes first, and 0 stays.
	Spare int
	// CutTo, if above 0, is how narrow the column may become by having its cells cut.
	CutTo int

	width int
}

// Lines returns the rows. If they are wider than width, it cuts the columns that allow it, and leaves
// out as few others as will do. With width 0 all is shown.
func Lines(columns []Column, width int) []string {
	columns = slices.Clone(columns)
	for i, c := range columns {
		for _, cell := range c.Cells {
			columns[i].width = max(columns[i].width, room(cell))
		}
	}
	if width > 0 {
		columns = fit(columns, width)
	}
	lines := make([]string, len(columns[0].Cells))
	for row := range lines {
		var line strings.Builder
		for _, c := range columns {
			cell := cut(c.Cells[row], c.width)
			line.WriteString(cell + strings.Repeat(" ", c.width+gap-room(cell)))
		}
		lines[row] = strings.TrimRight(line.String(), " ")
	}
	return lines
}

func fit(columns []Column, width int) []Column {
	for total(columns, Column.least) > width {
		rank := slices.MaxFunc(columns, func(a, b Column) int { return cmp.Compare(a.Spare, b.Spare) }).Spare
		if rank == 0 {
			break
		}
		columns = slices.DeleteFunc(columns, func(c Column) bool { return c.Spare == rank })
	}
	excess := total(columns, func(c Column) int { return c.width }) - width
	for i, c := range slices.Backward(columns) {
		less := max(0, min(excess, c.width-c.least()))
		columns[i].width, excess = c.width-less, excess-less
	}
	return columns
}

func (c Column) least() int { return min(c.width, cmp.Or(c.CutTo, c.width)) }

func total(columns []Column, width func(Column) int) int {
	sum := -gap
	for _, c := range columns {
		sum += width(c) + gap
	}
	return sum
}

// room is the most that text can take: terminals disagree on what joins the character before it.
func room(text string) (cells int) {
	for _, r := range text {
		cells += max(1, runewidth.RuneWidth(r))
	}
	return cells
}

func cut(text string, width int) string {
	if room(text) <= width {
		return text
	}
	left := width - len(ellipsis)
	for i, r := range text {
		if left -= room(string(r)); left < 0 {
			return text[:i] + ellipsis
		}
	}
	return text
}
