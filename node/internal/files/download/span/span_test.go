package span

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

const room = 40

// setOf builds a Set the slow way.
func setOf(has func(i int64) bool) (set Set) {
	for i := range int64(room) {
		switch {
		case !has(i):
		case len(set) > 0 && set[len(set)-1].End == i:
			set[len(set)-1].End++
		default:
			set = append(set, Span{i, i + 1})
		}
	}
	return set
}

func TestSetAgreesWithABitmap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		bits := rapid.SliceOfN(rapid.Bool(), room, room).Draw(t, "bits")
		s := Span{rapid.Int64Range(0, room).Draw(t, "start"), rapid.Int64Range(0, room).Draw(t, "end")}
		set := setOf(func(i int64) bool { return bits[i] })
		check := func(name string, got Set, rule func(inSet, inSpan bool) bool) {
			if want := setOf(func(i int64) bool { return rule(bits[i], s.Start <= i && i < s.End) }); !slices.Equal(got, want) {
				t.Fatalf("%v.%s(%v) = %v, not %v", set, name, s, got, want)
			}
		}
		check("With", set.With(s), func(a, b bool) bool { return a || b })
		check("Without", set.Without(s), func(a, b bool) bool { return a && !b })
		check("Within", set.Within(s), func(a, b bool) bool { return a && b })
		check("Gaps", set.Gaps(s), func(a, b bool) bool { return !a && b })
		otherBits := rapid.SliceOfN(rapid.Bool(), room, room).Draw(t, "other")
		other := setOf(func(i int64) bool { return otherBits[i] })
		if !slices.Equal(set.Minus(other), setOf(func(i int64) bool { return bits[i] && !otherBits[i] })) ||
			!slices.Equal(set.Common(other), setOf(func(i int64) bool { return bits[i] && otherBits[i] })) {
			t.Fatalf("%v and %v: Minus is %v, Common %v", set, other, set.Minus(other), set.Common(other))
		}
		if set.Covers(s) != (len(set.Gaps(s)) == 0) {
			t.Fatalf("%v.Covers(%v) = %v", set, s, set.Covers(s))
		}
		check("itself", set, func(a, _ bool) bool { return a })
	})
}
