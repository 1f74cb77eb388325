package banshare

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/internal/banshare/ledger"
	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

const savedVersion = 1

type saved struct {
	Version int                     `json:"version"`
	Records []ledger.Record         `json:"records"`
	Homes   map[uint32][]netip.Addr `json:"member_addresses,omitempty"`
}

// file is shared-bans.json.
type file struct {
	mu      task.Mutex
	write   func([]byte) error
	last    []byte // written, or to be
	trouble error
}

// load keeps what can be read of a damaged file, which the store sets aside. The neighbours have the rest.
func (b *Bans) load() {
	b.file.write = b.config.Store.Keep(store.SharedBansFile, func(text string) (damage error) {
		b.homes.byMember, damage = restore(b.ledger, text)
		return damage
	})
	b.config.Store.Watch(&b.file)
}

// CheckText returns the first thing that is wrong with the text of the file, signatures aside.
func CheckText(text string) error {
	_, damage := restore(ledger.New(ledger.Unsigned{}, nil), text)
	return damage
}

func restore(into *ledger.Ledger, text string) (homes map[uint32][]netip.Addr, damage error) {
	var s struct {
		saved
		Records []json.RawMessage `json:"records"`
	}
	if err := json.Unmarshal([]byte(text), &s); err != nil {
		return nil, err
	}
	if s.Version != savedVersion {
		return nil, fmt.Errorf("version %d, where %d is known", s.Version, savedVersion)
	}
	for i, entry := range s.Records {
		var r ledger.Record
		err := json.Unmarshal(entry, &r)
		if err == nil {
			err = into.Restore(r)
		}
		if err != nil {
			damage = cmp.Or(damage, fmt.Errorf("record %d: %w", i+1, err))
		}
	}
	return s.Homes, damage
}

func (f *file) save(content saved) error {
	text, err := json.MarshalIndent(content, "", " ")
	text = append(text, '\n')
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case err != nil:
		f.last, f.trouble = nil, err
	case f.trouble != nil || !bytes.Equal(text, f.last):
		f.last, f.trouble = text, f.write(text)
	}
	if f.trouble != nil {
		return fmt.Errorf("%w: %w", access.ErrNotSaved, f.trouble)
	}
	return nil
}

// Flush saves what could not be saved before.
func (f *file) Flush() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.trouble != nil && f.last != nil {
		f.trouble = f.write(f.last)
	}
}

// Trouble returns why the records are not on disk, or nil.
func (f *file) Trouble() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.trouble
}
