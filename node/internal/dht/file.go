package dht

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito"
	"github.com/filbert-p2p/filbert/node/wire"
)

const savedVersion = 1

type savedTable struct {
	Version  int            `json:"version"`
	ID       string         `json:"id"`
	Contacts []savedContact `json:"contacts"`
}

type savedContact struct {
	ID   string         `json:"id"`
	Addr netip.AddrPort `json:"addr"`
}

func (d *DHT) save() []byte {
	var contacts []mojito.Contact
	d.use(func(_ time.Time, m *mojito.Machine) { contacts = m.Contacts() })
	return formatTable(d.id, contacts)
}

func formatTable(id wire.SHA1, contacts []mojito.Contact) []byte {
	table := savedTable{savedVersion, hex.EncodeToString(id[:]), []savedContact{}}
	for _, c := range contacts {
		table.Contacts = append(table.Contacts, savedContact{hex.EncodeToString(c.ID[:]), c.Addr})
	}
	data, _ := json.MarshalIndent(table, "", "  ") // no field can fail
	return append(data, '\n')
}

func parseTable(text string) (id wire.SHA1, contacts []mojito.Contact, err error) {
	var table savedTable
	if err := json.Unmarshal([]byte(text), &table); err != nil {
		return id, nil, err
	}
	if table.Version != savedVersion {
		return id, nil, fmt.Errorf("version %d, where %d is known", table.Version, savedVersion)
	}
	for _, c := range table.Contacts {
		if id, err = parseID(c.ID); err != nil {
			return id, nil, fmt.Errorf("contact %v: %w", c.Addr, err)
		}
		contacts = append(contacts, mojito.Contact{ID: id, Addr: c.Addr})
	}
	id, err = parseID(table.ID)
	return id, contacts, err
}

func parseID(text string) (id wire.SHA1, err error) {
	b, err := hex.DecodeString(text)
	if err != nil || len(b) != len(id) {
		return id, fmt.Errorf("the id %.50q is not %d hex digits", text, 2*len(id))
	}
	return wire.SHA1(b), nil
}
