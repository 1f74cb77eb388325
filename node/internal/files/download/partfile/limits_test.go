package partfile

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOnlySoManyFilesShareAName(t *testing.T) {
	dir := t.TempDir()
	for n := 1; n < 1000; n++ {
		name := strings.Replace(fmt.Sprintf("a (%d)", n), " (1)", "", 1)
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, step := range [][2]string{{"last", "a (1000)"}, {"one more", "has 1000 other files called a"}} {
		f := filled(t, filepath.Join(t.TempDir(), "key"), step[0])
		path, err := f.Publish(t.Context(), dir, "a")
		if f.Close(); !strings.Contains(fmt.Sprint(path, err), step[1]) {
			t.Errorf("%q went to %q: %v", step[0], path, err)
		}
	}
}
