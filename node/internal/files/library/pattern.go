package library

import (
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/files/drive"
	"github.com/filbert-p2p/filbert/node/wire"
)

// ErrPattern marks the error of an exclusion pattern.
var ErrPattern = errors.New("pattern")

// pattern is a run of names, each a glob or "**". It leaves out what it matches, and all below that.
type pattern struct {
	names  []string
	rooted bool // it starts at the top of the share, or of the file system
}

func parsePatterns(texts []string) (patterns []pattern, err error) {
	for _, text := range texts {
		slashed := filepath.ToSlash(text)
		p := pattern{foldedNames(text), filepath.IsAbs(text) || strings.HasPrefix(slashed, "/") || strings.HasPrefix(slashed, "./")}
		if len(p.names) == 0 {
			return nil, fmt.Errorf("%w %q names nothing", ErrPattern, text)
		}
		for _, name := range p.names {
			if _, err := path.Match(name, ""); err != nil {
				return nil, fmt.Errorf(`%w %q: a [ is not closed, or a \ is last; write [[] for a plain [`, ErrPattern, text)
			}
		}
		if patterns = append(patterns, p); filepath.IsAbs(text) { // shares are walked without their links
			patterns = append(patterns, pattern{foldedNames(drive.Resolve(filepath.Clean(text))), true})
		} else if !p.rooted {
			patterns[len(patterns)-1].names = append([]string{"**"}, p.names...)
		}
	}
	return patterns, nil
}

func foldedNames(path string) []string {
	names := strings.Split(strings.ToLower(canonical(wire.Text(filepath.ToSlash(path)))), "/")
	return slices.DeleteFunc(names, func(name string) bool { return name == "" || name == "." })
}

// keepsBack reports whether a pattern matches a path below a share.
func (r *rules) keepsBack(share, below string) bool {
	if len(r.patterns) == 0 {
		return false
	}
	names := foldedNames(below)
	return slices.ContainsFunc(r.patterns, func(p pattern) bool {
		return p.starts(names) || p.rooted && p.starts(append(foldedNames(share), names...))
	})
}

// starts reports whether the pattern matches names, or the first few of them.
func (p pattern) starts(names []string) bool {
	at, name, afterStars, retry := 0, 0, -1, 0
	for at < len(p.names) {
		switch {
		case p.names[at] == "**":
			at++
			afterStars, retry = at, name
		case name < len(names) && matchesName(p.names[at], names[name]):
			at, name = at+1, name+1
		case afterStars >= 0 && retry < len(names):
			retry++
			at, name = afterStars, retry
		default:
			return false
		}
	}
	return true
}

func matchesName(glob, name string) bool {
	matched, _ := path.Match(glob, name) // parsePatterns has checked it
	return matched || glob == name
}
