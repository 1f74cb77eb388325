package qrp

// The smallest matrix costs as much as 64 tables, so a few are kept as they are. The gap between
// the two limits keeps a link that comes and goes from causing a conversion each time.
const (
	mostFew   = 32
	leastMany = 16
)

// Index holds a table for each link, in about 8 KiB each. The zero value is empty.
type Index[L comparable] struct {
	few  map[L]*Table
	many *matrix[L] // instead, if not nil
}

// Set gives link a copy of table, in place of any that it had.
func (x *Index[L]) Set(link L, table *Table) {
	if x.many != nil {
		x.many.set(link, table)
		return
	}
	if x.few == nil {
		x.few = make(map[L]*Table)
	}
	if x.few[link] = new(*table); len(x.few) > mostFew {
		x.many = newMatrix[L](1)
		for link, table := range x.few {
			x.many.set(link, table)
		}
		x.few = nil
	}
}

// Remove forgets link's table, if it has one.
func (x *Index[L]) Remove(link L) {
	if delete(x.few, link); x.many == nil {
		return
	}
	if x.many.remove(link); len(x.many.columns) < leastMany {
		x.few, x.many = x.many.tables(), nil
	}
}

// Match appends the links whose tables match q, in no set order.
func (x *Index[L]) Match(q Query, into []L) []L {
	if x.many != nil {
		return x.many.match(q, into)
	}
	for link, table := range x.few {
		if table.Matches(q) {
			into = append(into, link)
		}
	}
	return into
}

// Union returns a new table of every slot that any link holds.
func (x *Index[L]) Union() *Table {
	if x.many != nil {
		return new(x.many.union)
	}
	union := new(Table)
	for _, table := range x.few {
		union.Merge(table)
	}
	return union
}
