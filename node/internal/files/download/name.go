package download

import (
	"cmp"
	"slices"

	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Name returns what the link calls the file. It is a stranger's text, and not yet safe as a path.
func Name(link filelink.Link) wire.Text {
	return cmp.Or(givenName(link), guessedName(link), wire.Text(Key(link)))
}

func givenName(link filelink.Link) wire.Text {
	name := link.Name
	for _, s := range link.Sources {
		name = cmp.Or(name, s.Name)
	}
	return name
}

func guessedName(link filelink.Link) (name wire.Text) {
	for _, s := range link.Sources {
		name = cmp.Or(name, s.PathName())
	}
	return name
}

// LearnedName returns what hits and replies call a file that its link does not name, or "". Any
// host can send a hit, so the name is that of the source that has delivered most.
func (d *Download) LearnedName() wire.Text {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.learnedName()
}

func (d *Download) learnedName() wire.Text {
	if givenName(d.link) != "" {
		return ""
	}
	nameAt := func(s *source) wire.Text { return cmp.Or(s.Name, s.statedName, s.PathName()) }
	witnesses := slices.DeleteFunc(slices.Clone(d.sources), func(s *source) bool {
		return s.lied || s.suspected || nameAt(s) == "" || s.received == 0 && d.finished < 0
	})
	if len(witnesses) == 0 {
		return ""
	}
	return nameAt(slices.MaxFunc(witnesses, func(a, b *source) int { return cmp.Compare(a.received, b.received) }))
}

func (d *Download) presentName() wire.Text { return cmp.Or(d.learnedName(), Name(d.link)) }

// linkToSearch has a name wherever one can be guessed, since a search needs words.
func (d supervisor) linkToSearch() filelink.Link {
	link := d.link
	link.Name = cmp.Or(givenName(link), guessedName(link))
	return link
}
