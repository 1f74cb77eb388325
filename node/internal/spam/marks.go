package spam

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxMarks    = 5000
	maxMarkName = 1 << 10
)

// The errors of marking that are not the link's fault.
var (
	ErrNotSaved  = errors.New("the marks cannot be saved")
	ErrNotMarked = errors.New("that file has not been marked by hand")
)

// Marked is a file that the operator calls spam. Package node documents its fields.
type Marked struct {
	ID    string    `json:"-"`
	Name  wire.Text `json:"name"`
	Size  int64     `json:"size"`
	SHA1  wire.SHA1 `json:"sha1,omitzero"`
	Since time.Time `json:"since"`
}

// markKey is a hash, or for want of one a name and a size.
type markKey struct {
	hash wire.SHA1
	size int64
	name string
}

func markKeyOf(hash wire.SHA1, size int64, name wire.Text) markKey {
	if hash.IsZero() {
		return markKey{size: size, name: name.String()}
	}
	return markKey{hash: hash}
}

func (m Marked) key() markKey { return markKeyOf(m.SHA1, m.Size, m.Name) }

// complete fills in the id.
func (m *Marked) complete() error {
	if m.ID = m.SHA1.String(); m.SHA1.IsZero() {
		m.ID = fmt.Sprint(m.Size, ":", url.PathEscape(m.Name.String()))
	}
	if m.SHA1.IsZero() && (m.Name == "" || m.Size <= 0) {
		return errors.New("there is no hash, and not both a name and a size, to recognise the file by")
	}
	return nil
}

// Marks is safe for concurrent use. A change that cannot be saved is not made.
type Marks struct {
	current  atomic.Pointer[map[markKey]Marked] // replaced whole
	identify func(link string) (wire.Text, int64, wire.SHA1, error)

	changing sync.Mutex
	save     func([]byte) error
}

func (m *Marks) all() map[markKey]Marked {
	if all := m.current.Load(); all != nil {
		return *all
	}
	return nil
}

// List returns the marks, the newest first.
func (m *Marks) List() []Marked { return newestFirst(m.all()) }

func newestFirst(all map[markKey]Marked) []Marked {
	return slices.SortedFunc(maps.Values(all), func(a, b Marked) int { return cmp.Or(b.Since.Compare(a.Since), cmp.Compare(a.Name, b.Name)) })
}

func (m *Marks) fileOf(link string) (file Marked, err error) {
	if file.Name, file.Size, file.SHA1, err = m.identify(link); err != nil {
		return file, err
	}
	file.Name = wire.Text(file.Name[:min(len(file.Name), maxMarkName)].String())
	err = file.complete()
	return file, err
}

// Add marks the file of a link, or returns the mark that it has.
func (m *Marks) Add(now time.Time, link string) (Marked, error) {
	file, err := m.fileOf(link)
	if err != nil {
		return file, err
	}
	file.Since = now
	err = m.change(func(all map[markKey]Marked) error {
		if old, marked := all[file.key()]; marked {
			file = old
		} else if len(all) >= maxMarks {
			return fmt.Errorf("%d files are marked; take a mark back first", maxMarks)
		}
		all[file.key()] = file
		return nil
	})
	return file, err
}

// Remove takes a mark back, by its id or a link.
func (m *Marks) Remove(idOrLink string) error {
	list := m.List()
	file, err := m.fileOf(idOrLink)
	if i := slices.IndexFunc(list, func(mark Marked) bool { return mark.ID == idOrLink }); i >= 0 {
		file = list[i]
	} else if err != nil {
		return fmt.Errorf("no mark has that id, and it is no link: %w", err)
	}
	return m.change(func(all map[markKey]Marked) error {
		if _, marked := all[file.key()]; !marked {
			return ErrNotMarked
		}
		delete(all, file.key())
		return nil
	})
}

func (m *Marks) change(edit func(map[markKey]Marked) error) error {
	m.changing.Lock()
	defer m.changing.Unlock()
	next := map[markKey]Marked{}
	maps.Copy(next, m.all())
	if err := edit(next); err != nil {
		return err
	}
	data, err := json.MarshalIndent(append([]Marked{}, newestFirst(next)...), "", "\t")
	if err == nil {
		err = m.save(append(data, '\n'))
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNotSaved, err)
	}
	m.current.Store(&next)
	return nil
}

// CheckText returns what is wrong with a saved list of marks.
func CheckText(text string) error { return new(Marks).load(text) }

func (m *Marks) load(text string) error {
	var list []Marked
	if err := json.Unmarshal([]byte(text), &list); err != nil {
		return err
	}
	all := map[markKey]Marked{}
	for i, file := range list {
		if err := file.complete(); err != nil {
			return fmt.Errorf("mark %d: %w", i+1, err)
		}
		all[file.key()] = file
	}
	m.current.Store(&all)
	return nil
}
