package lastsearch

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

var (
	onlyNumbers = regexp.MustCompile(`^[\d\s,.–-]+$`)
	// A number may come with the full stop that was printed after it.
	numberOrRange = regexp.MustCompile(`^(\d+)\.?(?:[-–](\d+)\.?)?$`)
)

// AreNumbers reports whether these arguments are meant for Pick. No link looks like that.
func AreNumbers(arguments []string) bool {
	return onlyNumbers.MatchString(strings.Join(arguments, " "))
}

// Pick returns the results that the arguments name, as in "3", "1,4" or "2-5": in that order, and each once.
func (s Search) Pick(arguments []string) (picked []Result, err error) {
	words := strings.FieldsFunc(strings.Join(arguments, " "), func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	if len(words) == 0 {
		words = arguments
	}
	taken := make([]bool, len(s.Results))
	for _, word := range words {
		first, last, err := s.span(word)
		if err != nil {
			return nil, err
		}
		for i := first - 1; i < last; i++ {
			if !taken[i] {
				picked, taken[i] = append(picked, s.Results[i]), true
			}
		}
	}
	return picked, nil
}

func (s Search) span(word string) (first, last int, err error) {
	match := numberOrRange.FindStringSubmatch(word)
	if match == nil {
		return 0, 0, fmt.Errorf("%q is not a result's number; write 3, or 1 4, or 2-5", word)
	}
	texts, ends := []string{match[1], cmp.Or(match[2], match[1])}, make([]int, 2)
	for i, text := range texts {
		if ends[i], err = strconv.Atoi(text); err != nil || ends[i] < 1 || ends[i] > len(s.Results) {
			return 0, 0, fmt.Errorf("there is no result %s: the last search (%s) %s", text, s.Command, s.found())
		}
	}
	return slices.Min(ends), slices.Max(ends), nil
}

func (s Search) found() string {
	switch n := len(s.Results); n {
	case 0:
		return "found nothing"
	case 1:
		return "has only result 1"
	default:
		return fmt.Sprintf("has results 1 to %d", n)
	}
}
