package store

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
)

func open(t *testing.T, path string) (*Store, *strings.Builder) {
	log := new(strings.Builder)
	s, err := Open(path, zerolog.New(log))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s, log
}

func TestFolderServesOneStoreAtATime(t *testing.T) {
	path := t.TempDir()
	open(t, path)
	if _, err := Open(path, zerolog.Nop()); err == nil || !strings.Contains(err.Error(), "--data-dir") {
		t.Errorf("got %v", err)
	}
}

func TestDamagedFileIsSetAsideAndMadeAnew(t *testing.T) {
	s, log := open(t, t.TempDir())
	if err := os.WriteFile(s.Path(ServentFile), []byte("bad"), 0o666); err != nil {
		t.Fatal(err)
	}
	s.KeepFixed(ServentFile, func(string) error { return errors.New("no id") }, func() []byte { return []byte("good") })
	saved, _ := os.ReadFile(s.Path(ServentFile))
	if files, _ := filepath.Glob(s.Path(ServentFile + "*")); string(saved) != "good" || len(files) != 2 || !strings.Contains(log.String(), "no id") {
		t.Errorf("saved %q, among %q; the log: %s", saved, files, log)
	}
}

// failingPart cannot be saved until it has been flushed so many times.
type failingPart struct{ flushes int }

func (p *failingPart) Flush() { p.flushes-- }

func (p *failingPart) Trouble() error {
	if p.flushes > 0 {
		return errors.New("disk full")
	}
	return nil
}

func TestFailedSaveIsTriedAgainAndToldOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, log := open(t, t.TempDir())
		s.Watch(&failingPart{flushes: 5})
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
		defer cancel()
		s.Run(ctx)
		if text := log.String(); s.Trouble() != nil || strings.Count(text, "disk full") != 1 || strings.Count(text, "saving works again") != 1 {
			t.Errorf("%v; the log: %s", s.Trouble(), text)
		}
	})
}

type troubledPart struct{ err error }

func (troubledPart) Flush() {}

func (p troubledPart) Trouble() error { return p.err }

func TestTroubleNamesTheCauseBeforeAMissingFolder(t *testing.T) {
	s, _ := open(t, t.TempDir())
	s.Watch(troubledPart{os.ErrNotExist}, troubledPart{})
	if err := s.Trouble(); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("alone: %v", err)
	}
	s.Watch(troubledPart{os.ErrPermission}, troubledPart{os.ErrClosed})
	if err := s.Trouble(); !errors.Is(err, os.ErrPermission) {
		t.Errorf("beside its cause: %v", err)
	}
}
