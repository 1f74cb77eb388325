package dlqueue

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func FuzzQueueFile(f *testing.F) {
	f.Add([]byte(`{"version":1,"last_id":3,"downloads":[
		{"id":1,"link":"http://127.0.0.2:6346/get/7/a%20b.txt","state":"finished","done":5,"size":5,"path":"downloads/a b.txt"},
		{"id":3,"link":"magnet:?xt=urn:sha1:PLSTHIPQGSSZTS5FJUPAKUZWUGYQYPFB&dn=c&xl=9","state":"waiting","error":"\u001b[2J","tries":2},
		{"id":3,"link":"http://127.0.0.3/d","state":"paused"}]}`))
	f.Add([]byte(`{"version":2,"downloads":[]}`))
	folder := f.TempDir()
	read := func(t *testing.T, data []byte) (*Queue, error) {
		q := &Queue{folder: folder}
		q.file.Path = filepath.Join(folder, "downloads.json")
		os.Remove(q.file.Path) // some file systems flush a file that is truncated and written again
		if err := os.WriteFile(q.file.Path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		return q, q.read()
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		q, _ := read(t, data) // what can be read of a damaged file counts too
		if len(q.entries) == 0 {
			return
		}
		ids := map[int]bool{}
		for _, e := range q.List() {
			if ids[e.ID] || e.ID > q.lastID || e.State == Active || strings.ContainsAny(e.Name+e.Error, "\x1b\r\n") {
				t.Errorf("read %+v, with last id %d", e, q.lastID)
			}
			ids[e.ID] = true
		}
		stored, err := json.Marshal(file[entry]{version, q.lastID, q.entries})
		if err != nil {
			t.Fatal(err)
		}
		again, err := read(t, stored)
		if err != nil || len(again.entries) != len(q.entries) {
			t.Fatalf("%s read back as %+v: %v", stored, again.entries, err)
		}
		for i, e := range q.entries {
			if got := again.entries[i]; got.key != e.key || got.Link.String() != e.Link.String() || got.State != e.State || got.Path != e.Path {
				t.Errorf("%+v read back as %+v", e, got)
			}
		}
	})
}
