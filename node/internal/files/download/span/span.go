// Package span reckons with ranges of bytes in a file.
package span

// Span is the bytes from Start up to, but not including, End.
type Span struct {
	Start int64 `json:"start"`
	End   int64 `json:"end"`
}

// Len returns the number of bytes in s.
func (s Span) Len() int64 { return max(0, s.End-s.Start) }

// Empty reports whether s has no bytes.
func (s Span) Empty() bool { return s.End <= s.Start }

// Set is spans in order, none empty and none touching the next. No method changes a Set, so one can
// be kept as a snapshot.
type Set []Span

// Len returns the number of bytes in the set.
func (set Set) Len() (n int64) {
	for _, s := range set {
		n += s.Len()
	}
	return n
}

// First returns the first span, or an empty one.
func (set Set) First() Span {
	if len(set) == 0 {
		return Span{}
	}
	return set[0]
}

// With returns the set and the bytes of added.
func (set Set) With(added Span) Set {
	if added.Empty() {
		return set
	}
	out := make(Set, 0, len(set)+1)
	for ; len(set) > 0 && set[0].End < added.Start; set = set[1:] {
		out = append(out, set[0])
	}
	for ; len(set) > 0 && set[0].Start <= added.End; set = set[1:] {
		added = Span{min(added.Start, set[0].Start), max(added.End, set[0].End)}
	}
	return append(append(out, added), set...)
}

// Without returns the set less the bytes of removed.
func (set Set) Without(removed Span) Set {
	if removed.Empty() {
		return set
	}
	var out Set
	for _, s := range set {
		out = out.add(Span{s.Start, min(s.End, removed.Start)}).add(Span{max(s.Start, removed.End), s.End})
	}
	return out
}

// Within returns the bytes of bounds that are in the set.
func (set Set) Within(bounds Span) Set {
	var out Set
	for _, s := range set {
		out = out.add(Span{max(s.Start, bounds.Start), min(s.End, bounds.End)})
	}
	return out
}

// Gaps returns the bytes of bounds that are not in the set.
func (set Set) Gaps(bounds Span) Set {
	var out Set
	for _, s := range set {
		out = out.add(Span{bounds.Start, min(s.Start, bounds.End)})
		bounds.Start = max(bounds.Start, s.End)
	}
	return out.add(bounds)
}

// Minus returns the bytes of the set that are not in other.
func (set Set) Minus(other Set) Set {
	var out Set
	for _, s := range set {
		for ; len(other) > 0 && other[0].Start < s.End; other = other[1:] {
			out = out.add(Span{s.Start, other[0].Start})
			if s.Start = max(s.Start, other[0].End); s.Empty() {
				break // it may reach into the next
			}
		}
		out = out.add(s)
	}
	return out
}

// Common returns the bytes that are in both sets.
func (set Set) Common(other Set) Set { return set.Minus(set.Minus(other)) }

// Covers reports whether the set has every byte of s.
func (set Set) Covers(s Span) bool { return set.Within(s).Len() == s.Len() }

func (set Set) add(s Span) Set {
	if s.Empty() {
		return set
	}
	return append(set, s)
}
