package bandwidth

import (
	"fmt"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func heading() []string {
	names := []string{"time", "seconds", "id", "addr", "kind", "agent"}
	for _, count := range countNames {
		names = append(names, count+"_in", count+"_out")
	}
	return names
}

// row gives the bytes of a span as bytes a second.
func row(now time.Time, seconds float64, c *Connection, span float64, in, out Bytes) []string {
	cells := []string{
		now.UTC().Format("2006-01-02T15:04:05.000Z"), fmt.Sprintf("%.3f", seconds),
		fmt.Sprint(c.ID), c.Addr.String(), textCell(wire.Text(c.Kind)), textCell(c.Agent),
	}
	for i := range countNames {
		cells = append(cells, fmt.Sprintf("%.1f", float64(*in.counts()[i])/span), fmt.Sprintf("%.1f", float64(*out.counts()[i])/span))
	}
	return cells
}

// textCell keeps a spreadsheet from taking a neighbour's text for a formula.
func textCell(text wire.Text) string {
	cell := text.Printable()
	if strings.IndexAny(strings.TrimSpace(cell), "=+-@") == 0 {
		return "'" + cell
	}
	return cell
}
