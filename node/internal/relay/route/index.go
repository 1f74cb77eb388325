package route

// index finds an entry by its GUID: open addressing with linear probing, at most half full.
//
// A full table removes a route for each one that it adds. A Go map holds the 16-byte keys and
// leaves tombstones; this holds 8 bytes a slot and leaves none. BenchmarkChurn compares them.
type index struct {
	slots []slot // a power of two of them
	used  int
	sink  uint32 // keeps the compiler from dropping warm's load
}

type slot struct {
	hash  uint32
	entry int32 // 0 if the slot is empty
}

func (x *index) len() int { return x.used }

func (x *index) warm(hash uint32) {
	if x.used > 0 {
		x.sink += x.slots[hash&x.mask()].hash
	}
}

func (x *index) mask() uint32 { return uint32(len(x.slots) - 1) }

func (x *index) find(key Key, entries []entry) int32 {
	if x.used == 0 {
		return 0
	}
	for i := key.hash & x.mask(); ; i = (i + 1) & x.mask() {
		if s := x.slots[i]; s.entry == 0 || s.hash == key.hash && entries[s.entry].guid == key.guid {
			return s.entry
		}
	}
}

func (x *index) add(hash uint32, entry int32) {
	if x.used++; 2*x.used > len(x.slots) {
		x.grow()
	}
	x.place(slot{hash, entry})
}

func (x *index) place(s slot) {
	i := s.hash & x.mask()
	for x.slots[i].entry != 0 {
		i = (i + 1) & x.mask()
	}
	x.slots[i] = s
}

func (x *index) grow() {
	old := x.slots
	x.slots = make([]slot, max(2*len(old), 16))
	for _, s := range old {
		if s.entry != 0 {
			x.place(s)
		}
	}
}

// remove closes the gap by moving later slots back, each no further than its home.
func (x *index) remove(hash uint32, entry int32) {
	mask := x.mask()
	gap := hash & mask
	for x.slots[gap].entry != entry {
		gap = (gap + 1) & mask
	}
	for i := (gap + 1) & mask; x.slots[i].entry != 0; i = (i + 1) & mask {
		if fromHome := (i - x.slots[i].hash) & mask; fromHome >= (i-gap)&mask {
			x.slots[gap], gap = x.slots[i], i
		}
	}
	x.slots[gap] = slot{}
	x.used--
}
