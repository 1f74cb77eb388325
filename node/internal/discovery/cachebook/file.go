package cachebook

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	formatLine = "format 1"
	never      = "never"
)

var scopeNames = []string{wire.Loopback: "loopback", wire.Private: "private", wire.Public: "public"}

// Save returns the book as text.
func (b *Book) Save() []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	data := []byte(formatLine + "\n# when it last worked; the nearest network that it may be in; host cache\n")
	for _, e := range b.entries {
		worked := never
		if !e.Worked.IsZero() {
			worked = e.Worked.Format(time.RFC3339)
		}
		data = fmt.Appendln(data, worked, scopeNames[e.Scope], e.Address)
	}
	return data
}

// Load adds what Save returned. It keeps every line that it can read, and reports the first that it cannot.
func (b *Book) Load(text string) (damage error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	begun := false
	for number, line := range textfile.Lines(text) {
		fields := strings.Fields(line)
		if !begun {
			if begun = strings.Join(fields, " ") == formatLine; !begun {
				break
			}
		} else if e, ok := parseEntry(fields); ok {
			b.remove(e.Address)
			b.add(e)
		} else if damage == nil {
			damage = fmt.Errorf("line %d is not a time, a network and a cache's address", number)
		}
	}
	if !begun {
		return fmt.Errorf("it does not start with %q", formatLine)
	}
	return damage
}

func parseEntry(fields []string) (e Entry, ok bool) {
	if len(fields) != 3 {
		return e, false
	}
	worked, err := time.Parse(time.RFC3339, fields[0])
	scope := slices.Index(scopeNames, fields[1])
	address, ok := Tidy(fields[2])
	return Entry{address, wire.Scope(scope), worked}, ok && scope > 0 && (err == nil || fields[0] == never)
}
