package access

import (
	"fmt"
	"os"
	"strings"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
)

const (
	maxFileBytes = 64 * textfile.MiB // before and after inflation
	maxProblems  = 5                 // for each file
)

// Rules are the allowed ranges and the blocklists. They do not change once loaded; the zero value lets everyone in.
type Rules struct {
	allowed, blocked set
	Blocklists       []Blocklist
}

// Blocklist counts the lines of a file: those that block a range, and those that were passed over.
type Blocklist struct {
	File             string
	Ranges, BadLines int
}

// Problem is a line of a blocklist that was passed over.
type Problem struct {
	File string
	Line int
	Err  error
	// More counts the file's further bad lines, on the last that is reported.
	More int
}

func (p Problem) Error() string {
	text := fmt.Sprintf("%s: line %d: %v", p.File, p.Line, p.Err)
	if p.More > 0 {
		text += fmt.Sprintf(" (and %d more)", p.More)
	}
	return text
}

// LoadRules reads the blocklist files. If allow is not empty, only its ranges get in.
func LoadRules(allow, blocklists []string) (*Rules, []Problem, error) {
	rules := new(Rules)
	for _, text := range allow {
		r, err := ParseRange(text)
		if err != nil {
			return nil, nil, fmt.Errorf("allow %w", err)
		}
		rules.allowed.add(r)
	}
	var all []Problem
	for _, file := range blocklists {
		parts, err := readList(file)
		if err != nil {
			return nil, nil, err
		}
		problems, usable := rules.block(file, parts)
		if !usable && len(problems) > 0 {
			return nil, nil, fmt.Errorf("no line is CIDR, PeerGuardian or ipfilter.dat text in blocklist %w", problems[0])
		}
		all = append(all, problems...)
	}
	rules.allowed.seal()
	rules.blocked.seal()
	return rules, all, nil
}

func (rules *Rules) block(file string, parts []textfile.Part) (problems []Problem, usable bool) {
	list := Blocklist{File: file}
	for _, part := range parts {
		number := 0
		for whole := range strings.Lines(part.Text) {
			number++
			line := withoutComment(whole)
			if line == "" {
				continue
			}
			r, blocks, err := parseLine(line, whole)
			switch {
			case err != nil:
				if list.BadLines++; list.BadLines > maxProblems {
					problems[maxProblems-1].More++
				} else {
					problems = append(problems, Problem{File: part.Name, Line: number, Err: fmt.Errorf("%.80q: %w", line, err)})
				}
			case blocks:
				list.Ranges++
				rules.blocked.add(r)
			}
			usable = usable || err == nil
		}
	}
	rules.Blocklists = append(rules.Blocklists, list)
	return problems, usable
}

func readList(file string) ([]textfile.Part, error) {
	if info, err := os.Stat(file); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%s: %w", file, textfile.ErrNotRegular)
	}
	data, err := textfile.ReadRegular(file, maxFileBytes)
	if err != nil {
		return nil, err
	}
	return textfile.Unpack(file, data, maxFileBytes)
}

// Report tells the log what came of loading them.
func (rules *Rules) Report(log zerolog.Logger, problems []Problem) {
	for _, problem := range problems {
		log.Warn().Err(problem).Msg("skipping a bad line in a blocklist")
	}
	for _, list := range rules.Blocklists {
		log := log.With().Str("file", list.File).Int("ranges", list.Ranges).Int("bad_lines", list.BadLines).Logger()
		if list.Ranges == 0 {
			log.Warn().Msg("a blocklist has no ranges to block, so it keeps no one out")
		} else {
			log.Info().Msg("read a blocklist")
		}
	}
}
