package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/filbert-p2p/filbert/node/admin"
	"github.com/filbert-p2p/filbert/node/wire"
)

// nodeFlags are those of every command that talks to the running node.
type nodeFlags struct {
	Admin string `default:"${default_admin}" env:"FILBERT_ADMIN" placeholder:"ADDR" help:"The running node's admin port. Default: ${default}."`
	Token string `name:"admin-token" env:"FILBERT_ADMIN_TOKEN" placeholder:"SECRET" help:"Its token, if it has one."`
	JSON  bool   `name:"json" help:"Print one JSON object a line."`
}

func (f nodeFlags) client() *admin.Client { return admin.NewClient(f.Admin, f.Token) }

func printJSON[T any](values ...T) error {
	encoder := json.NewEncoder(terminalSafeJSON{os.Stdout})
	encoder.SetEscapeHTML(false)
	for _, value := range values {
		if err := encoder.Encode(value); err != nil {
			return err
		}
	}
	return nil
}

// report prints the outcome of an action: the value with --json, else a sentence.
func report[T any](f nodeFlags, value T, sentence string) error {
	if f.JSON {
		return printJSON(value)
	}
	_, err := fmt.Println(wire.Text(sentence).Printable())
	return err
}

// table lines up columns on standard output. Every cell is escaped, since some hold a neighbour's text.
type table struct{ *tabwriter.Writer }

func newTable(headings ...string) table {
	t := table{tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)}
	t.row(headings...)
	return t
}

func (t table) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = wire.Text(cell).Printable()
	}
	fmt.Fprintln(t, strings.Join(cells, "\t"))
}

func span(seconds float64) string {
	return time.Duration(seconds * float64(time.Second)).Round(time.Second).String()
}

// brief writes a count or a rate in at most five characters.
func brief(x float64) string {
	switch {
	case x < 1e4:
		return fmt.Sprintf("%.0f", x)
	case x < 1e7:
		return fmt.Sprintf("%.0fk", x/1e3)
	case x < 1e10:
		return fmt.Sprintf("%.0fM", x/1e6)
	default:
		return fmt.Sprintf("%.0fG", x/1e9)
	}
}

func example(call string) string { return "Example:\n\n\tfilbert " + call }
