package partfile

import (
	"os"
	"path/filepath"
	"testing"
)

func TestRecordThatCannotBeReadCostsNoByte(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	folder := t.TempDir()
	f, err := Open(folder)
	check(err)
	f.SetSize(10)
	check(f.Write([]byte("half"), 0))
	check(f.Close())

	record := filepath.Join(folder, recordFile)
	check(os.Rename(record, record+".away"))
	check(os.Symlink(recordFile, record)) // not even root can read a link to itself
	if _, err := Open(folder); err == nil {
		t.Fatal("it opened without its record")
	}
	check(os.Rename(record+".away", record))
	f, err = Open(folder)
	check(err)
	defer f.Close()
	if _, have := f.State(); len(have) != 1 || !f.Holds([]byte("half"), 0) {
		t.Errorf("it has %v", have)
	}
}
