package qrp

import "slices"

const (
	// The smallest matrix costs as much as 64 tables, so a few are kept as they are. The gap between
	// the two limits keeps a link that comes and goes from causing a conversion each time.
	mostFew   = 32
	leastMany = 16
	// A row of this many links is one cache line, and growing never copies more than 4 MiB.
	linksPerMatrix = 512
)

// Index holds a table for each link, in about 8 KiB each. The zero value is empty.
type Index[L comparable] struct {
	few  map[L]*Table
	many []*matrix[L]
}

// Set gives link a copy of table, in place of any that it had.
func (x *Index[L]) Set(link L, table *Table) {
	at := x.matrixOf(link)
	if at < 0 && x.few[link] == nil {
		at = slices.IndexFunc(x.many, func(m *matrix[L]) bool { return len(m.columns) < linksPerMatrix })
	}
	if at >= 0 {
		x.many[at].set(link, table)
		return
	}
	if x.few == nil {
		x.few = make(map[L]*Table)
	}
	if x.few[link] = new(*table); len(x.few) > mostFew {
		m := newMatrix[L](1)
		for link, table := range x.few {
			m.set(link, table)
		}
		x.few, x.many = nil, append(x.many, m)
	}
}

func (x *Index[L]) matrixOf(link L) int {
	return slices.IndexFunc(x.many, func(m *matrix[L]) bool {
		_, holds := m.columns[link]
		return holds
	})
}

// Remove forgets link's table, if it has one.
func (x *Index[L]) Remove(link L) {
	delete(x.few, link)
	at := x.matrixOf(link)
	if at < 0 {
		return
	}
	m := x.many[at]
	if m.remove(link); len(m.columns) < leastMany {
		x.many = slices.Delete(x.many, at, at+1)
		for link, table := range m.tables() {
			x.Set(link, table)
		}
	}
}

// Match appends the links whose tables match q, in no set order.
func (x *Index[L]) Match(q Query, into []L) []L {
	for _, m := range x.many {
		into = m.match(&q, into)
	}
	for link, table := range x.few {
		if q.match(table.bit) != 0 {
			into = append(into, link)
		}
	}
	return into
}

// Union returns a new table of every slot that any link holds.
func (x *Index[L]) Union() *Table {
	union := new(Table)
	for _, m := range x.many {
		union.Merge(&m.union)
	}
	for _, table := range x.few {
		union.Merge(table)
	}
	return union
}
