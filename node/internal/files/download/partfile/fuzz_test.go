package partfile

import (
	"errors"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
)

// The same bytes stand as the record, and as the format file that every data folder has.
func FuzzFolder(f *testing.F) {
	f.Add([]byte(`{"size":2000,"have":[{"start":0,"end":10},{"start":500,"end":1500}]}`))
	f.Add([]byte(`{"size":1000,"have":[{"start":7,"end":9},{"start":-5,"end":7},{"start":9,"end":3}]}`))
	f.Add([]byte("1\n"))
	f.Add([]byte("\xFF\xFE3\x00\r\x00\n\x00"))
	const stored = 1000
	file, err := Open(f.TempDir())
	if err != nil {
		f.Fatal(err)
	}
	defer file.Close()
	if err := file.data.Truncate(stored); err != nil {
		f.Fatal(err)
	}
	newer := regexp.MustCompile(`^\+?0*([3-9]|[1-9]\d+)$`)
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, path := range []string{file.lock.Path(recordFile), file.lock.Path("format")} {
			os.Remove(path) // some file systems flush a file that is truncated and written again
			if err := os.WriteFile(path, data, 0o600); err != nil {
				t.Fatal(err)
			}
		}
		read, err := file.load()
		if err != nil && (len(read.Have) > 0 || !strings.Contains(err.Error(), recordFile)) {
			t.Errorf("read %+v with %v", read, err)
		}
		whole := span.Span{End: min(stored, read.Size)}
		var sound span.Set
		for _, s := range read.Have.Within(whole) {
			sound = sound.With(s)
		}
		if !slices.Equal(read.Have, sound) {
			t.Errorf("%+v is out of order, or leads the data", read)
		}

		// The folder is held, so Open reads the format and writes nothing.
		want := datadir.ErrLocked
		if text, _ := textfile.Decode(data); newer.MatchString(strings.TrimSpace(text)) {
			want = datadir.ErrNewerFormat
		}
		if _, err := datadir.Open(file.folder); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	})
}
