// Package spelling reads times, rates, paths and names as people write them.
package spelling

import (
	"fmt"
	"math"
	"os"
	"os/user"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

var (
	timePart  = regexp.MustCompile(`([\d.]+) *([a-zµ]+) *`)
	timeUnits = map[string]string{"sec": "s", "second": "s", "min": "m", "minute": "m", "hr": "h", "hour": "h"}
	longHours = map[string]float64{"d": 24, "day": 24, "w": 7 * 24, "week": 7 * 24}
)

// Duration reads what Go does, and days and weeks too.
func Duration(text string) (time.Duration, error) {
	short := timePart.ReplaceAllStringFunc(strings.TrimSpace(text), func(part string) string {
		found := timePart.FindStringSubmatch(part)
		word := strings.TrimSuffix(found[2], "s")
		if number, err := strconv.ParseFloat(found[1], 64); err == nil && longHours[word] > 0 {
			return strconv.FormatFloat(number*longHours[word], 'f', -1, 64) + "h"
		} else if unit, known := timeUnits[word]; known {
			return found[1] + unit
		}
		return found[1] + found[2]
	})
	d, err := time.ParseDuration(short)
	// A capital M may be months.
	if lower := strings.ToLower(text); err != nil && lower != text && !strings.HasSuffix(text, "M") {
		d, err = Duration(lower)
	}
	if err != nil {
		return 0, fmt.Errorf("%q is not a time; write one such as 90s, 15m, 48h, 7d or 2w, of at most 290 years", text)
	}
	return d, nil
}

var (
	rateUnit = regexp.MustCompile(`^(.*[\d.]) *(?i:([kmgt]i?)?(bits?|b)(ps|/s|/sec)?)$`)
	smallB   = regexp.MustCompile(`(?i:[kmgt]i?)b$`)
)

// Rate reads bytes a second from a size, with or without "/s", or from a unit of bits such as Mbit or Mbps.
func Rate(text string) (rate node.Size, err error) {
	size, inBits := strings.TrimSpace(text), false
	if found := rateUnit.FindStringSubmatch(size); found != nil {
		prefix, unit, perSecond := found[2], found[3], found[4]
		if unit == "b" && strings.HasPrefix(perSecond, "/") && (prefix == "m" || prefix == "g") || unit+perSecond == "BPS" {
			return 0, fmt.Errorf("%q may be bits or bytes; write it as 8Mbit or as 1MB", text)
		}
		size, inBits = found[1]+prefix+"B", len(unit) > 1 || unit == "b" && perSecond != ""
	}
	if rate.UnmarshalText([]byte(size)) != nil {
		return 0, fmt.Errorf("%q is not a size or a rate; write whole bytes, or a number with kB, MB, GB, KiB, MiB, GiB, kbit, Mbit or Gbit", text)
	}
	if inBits {
		rate = node.Size(math.Ceil(float64(rate) / 8)) // up, since 0 lifts a limit
	}
	return rate, nil
}

// MayMeanBits reports whether a rate is written as 8Mb is, which Rate reads as bytes.
func MayMeanBits(text string) bool { return smallB.MatchString(strings.TrimSpace(text)) }

// Path puts a home folder for a leading ~ or ~NAME, unless the path exists as it is written.
func Path(path string) string {
	name, isHome := strings.CutPrefix(path, "~")
	if !isHome {
		return path
	}
	if _, err := os.Lstat(path); err == nil {
		return path
	}
	rest := ""
	if end := strings.IndexAny(name, "/"+string(filepath.Separator)); end >= 0 {
		name, rest = name[:end], name[end:]
	}
	if home := homeOf(name); home != "" {
		return filepath.Join(home, rest)
	}
	return path
}

func homeOf(name string) string {
	find := func() (*user.User, error) { return user.Lookup(name) }
	if name == "" {
		if home, err := os.UserHomeDir(); err == nil {
			return home
		}
		find = user.Current
	}
	account, err := find()
	if err != nil {
		return ""
	}
	return account.HomeDir
}

// Nearest returns the name that a mistyped word most likely stands for, or "".
func Nearest(word string, names []string) (nearest string) {
	least := 3
	for _, name := range names {
		if len(word) < len(name)+least {
			if d := edits(word, name); d < least {
				nearest, least = name, d
			}
		}
		if nearest == "" && len(word) > 3 && strings.HasPrefix(name, word) {
			nearest = name
		}
	}
	return nearest
}

// edits is Levenshtein's distance.
func edits(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
