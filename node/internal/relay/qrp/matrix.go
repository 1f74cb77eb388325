package qrp

import (
	"math/bits"
	"slices"
)

// matrix is many tables turned on their side: a row for each slot, with a column of bits for each
// link. A query reads one short stretch of memory for each of its words.
type matrix[L comparable] struct {
	cells   []uint64
	width   int // of a row, in words
	columns map[L]int
	links   []L   // by column
	free    []int // the columns in links that have been given up
	union   Table
}

func newMatrix[L comparable](width int) *matrix[L] {
	return &matrix[L]{cells: make([]uint64, tableSlots*width), width: width, columns: make(map[L]int)}
}

func (m *matrix[L]) row(slot int) bitset { return m.cells[slot*m.width:][:m.width] }

func (m *matrix[L]) match(q *Query, into []L) []L {
	for word := range m.width {
		found := q.match(func(slot uint16) uint64 { return m.cells[int(slot)*m.width+word] })
		for ; found != 0; found &= found - 1 {
			into = append(into, m.links[word*wordBits+bits.TrailingZeros64(found)])
		}
	}
	return into
}

func (m *matrix[L]) set(link L, table *Table) {
	column, known := m.columns[link]
	if known {
		m.erase(column)
	} else {
		column = m.admit(link)
	}
	for slot := range table.slots() {
		m.row(slot).set(column)
	}
	m.union.Merge(table)
}

func (m *matrix[L]) admit(link L) (column int) {
	if last := len(m.free) - 1; last >= 0 {
		column, m.free = m.free[last], m.free[:last]
		m.links[column] = link
	} else {
		column, m.links = len(m.links), append(m.links, link)
	}
	if m.columns[link] = column; column == m.width*wordBits {
		m.widen()
	}
	return column
}

func (m *matrix[L]) widen() {
	narrow := *m
	m.width = min(2*m.width, linksPerMatrix/wordBits)
	m.cells = make([]uint64, tableSlots*m.width)
	for slot := range m.union.slots() {
		copy(m.row(slot), narrow.row(slot))
	}
}

func (m *matrix[L]) remove(link L) {
	column, known := m.columns[link]
	if !known {
		return
	}
	m.erase(column)
	delete(m.columns, link)
	var nobody L
	m.links[column], m.free = nobody, append(m.free, column)
	if width := len(m.columns)/wordBits + 1; width <= m.width/3 {
		m.narrow(width)
	}
}

func (m *matrix[L]) erase(column int) {
	word, bit := column/wordBits, uint64(1)<<(column%wordBits)
	for slot := range m.union.slots() {
		if row := m.row(slot); row[word]&bit != 0 {
			if row[word] &^= bit; !slices.ContainsFunc(row, func(w uint64) bool { return w != 0 }) {
				m.union.clear(uint16(slot))
			}
		}
	}
}

func (m *matrix[L]) narrow(width int) {
	next, moved := newMatrix[L](width), make([]int, len(m.links))
	for link, column := range m.columns {
		moved[column] = next.admit(link)
	}
	for slot := range m.union.slots() {
		for column := range m.row(slot).members() {
			next.row(slot).set(moved[column])
		}
	}
	next.union = m.union
	*m = *next
}

func (m *matrix[L]) tables() map[L]*Table {
	tables := make(map[L]*Table, len(m.columns))
	for link := range m.columns {
		tables[link] = new(Table)
	}
	for slot := range m.union.slots() {
		for column := range m.row(slot).members() {
			tables[m.links[column]].set(uint16(slot))
		}
	}
	return tables
}
