// Package lastsearch keeps the numbered results of a user's last search, so that a later command can
// name them by number.
//
// The file has one JSON object a line: a heading, and then each result, written before it is shown.
// So what a search has printed is there however that search ends, and while it still runs.
package lastsearch

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	format   = 1
	maxBytes = 64 << 20 // room for the longest list that browse takes
	maxLine  = 1 << 20
)

// One link, as a search prints it.
var linkShape = regexp.MustCompile(`^(https?://|magnet:\?)[!-~]+$`)

type heading struct {
	Format  int    `json:"format"`
	Command string `json:"command"`
}

// Result is one file. A later one of the same number has a link to more copies, and takes its place.
type Result struct {
	Number int    `json:"number"`
	Name   string `json:"name"`
	Link   string `json:"link"`
}

// Writer keeps one search.
type Writer struct {
	file *os.File
	room int
}

// Begin replaces the search at path with an empty one, which only this user can read. A search that
// still runs goes on writing to the file that it had, so two never mix.
func Begin(path, command string) (*Writer, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	w := &Writer{file, maxBytes}
	if err := writeLine(w, heading{format, command}); err != nil {
		return nil, errors.Join(err, w.Close())
	}
	return w, nil
}

// Add takes the results in the order of their numbers. After an error, no more may be added.
func (w *Writer) Add(r Result) error { return writeLine(w, r) }

// Close ends the search.
func (w *Writer) Close() error { return w.file.Close() }

func writeLine[T heading | Result](w *Writer, value T) error {
	line, err := json.Marshal(value)
	if err != nil {
		return err
	}
	if w.room -= len(line) + 1; w.room < 0 || len(line) >= maxLine {
		return fmt.Errorf("%s is full", w.file.Name())
	}
	_, err = w.file.Write(append(line, '\n'))
	return err
}

// Search is what was kept.
type Search struct {
	Command string   // as in "search amber walrus"
	Results []Result // number 1 comes first
}

// Read checks the file, since what it names will be fetched. If there is none, the error is [fs.ErrNotExist].
func Read(path string) (Search, error) {
	switch info, err := os.Stat(path); {
	case err != nil:
		return Search{}, err
	case !info.Mode().IsRegular():
		return Search{}, fmt.Errorf("%s is not a regular file", path)
	case info.Size() > maxBytes:
		return Search{}, fmt.Errorf("%s is larger than %d MiB", path, maxBytes>>20)
	case info.Mode()&0o022 != 0 && runtime.GOOS != "windows":
		return Search{}, fmt.Errorf("%s can be changed by other users", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return Search{}, err
	}
	defer file.Close()
	s, err := parse(file)
	if err != nil {
		return Search{}, fmt.Errorf("%s, %w", path, err)
	}
	return s, nil
}

func parse(r io.Reader) (s Search, err error) {
	lines := bufio.NewScanner(transform.NewReader(r, unicode.BOMOverride(encoding.Nop.NewDecoder())))
	lines.Buffer(nil, maxLine)
	take, number := s.takeHeading, 1
	for ; lines.Scan(); number++ {
		if line := bytes.TrimSpace(lines.Bytes()); len(line) > 0 {
			if err := take(line); err != nil {
				return Search{}, fmt.Errorf("line %d: %w", number, err)
			}
			take = s.takeResult
		}
	}
	if err := lines.Err(); err != nil {
		return Search{}, fmt.Errorf("line %d: %w", number, err)
	}
	if s.Command == "" {
		return Search{}, errors.New("line 1: it names no search")
	}
	return s, nil
}

func (s *Search) takeHeading(line []byte) error {
	var h heading
	if err := json.Unmarshal(line, &h); err != nil {
		return fmt.Errorf("not the heading of a search: %w", err)
	}
	if s.Command = h.Command; h.Format != format {
		return fmt.Errorf("format %d, and this Filbert reads format %d", h.Format, format)
	}
	return nil
}

func (s *Search) takeResult(line []byte) error {
	var r Result
	switch err := json.Unmarshal(line, &r); {
	case err != nil:
		return fmt.Errorf("not a result: %w", err)
	case r.Number < 1 || r.Number > len(s.Results)+1:
		return fmt.Errorf("result %d is out of order", r.Number)
	case !linkShape.MatchString(r.Link):
		return fmt.Errorf("%.80q is not a link", r.Link)
	case r.Number > len(s.Results):
		s.Results = append(s.Results, r)
	default:
		s.Results[r.Number-1] = r
	}
	return nil
}
