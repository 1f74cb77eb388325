package download_test

import (
	"bytes"
	"context"
	"crypto/sha1"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/download/turns"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

func TestPanicInAnyGoroutineFailsTheDownloadAndKeepsItsBytes(t *testing.T) {
	content := bytes.Repeat([]byte("amber"), 100_000)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
	}))
	defer server.Close()
	for name, trap := range map[string]func(*filelink.Link, *download.Options){
		"run": func(_ *filelink.Link, o *download.Options) { o.Ready = func() error { panic("sprung") } },
		"dial": func(_ *filelink.Link, o *download.Options) {
			o.Network.Dial = func(context.Context, string) (net.Conn, error) { panic("sprung") }
		},
		"search": func(l *filelink.Link, o *download.Options) {
			l.Sources, o.Network.Find = nil, func(context.Context, filelink.Link) []filelink.Source { panic("sprung") }
		},
		"lookup": func(l *filelink.Link, o *download.Options) {
			l.Sources, o.Network.LookUp = nil, func(context.Context, filelink.Link) []filelink.Source { panic("sprung") }
		},
		"source": func(_ *filelink.Link, o *download.Options) {
			reads := 0
			o.Received = func(int) {
				if reads++; reads == 2 {
					panic("sprung")
				}
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			link, err := filelink.Parse(server.URL + "/get/1/a.txt")
			if err != nil {
				t.Fatal(err)
			}
			link.SHA1 = sha1.Sum(content)
			options := download.Options{Dir: t.TempDir(), Hosts: new(turns.Hosts), Panics: task.NewPanics(zerolog.Nop())}
			defer options.Hosts.CloseKept()
			trappedLink, trapped := link, options
			trap(&trappedLink, &trapped)
			d := download.New(trappedLink, trapped)
			if _, err := d.Run(t.Context()); !errors.Is(err, task.ErrPanic) || options.Panics.Counts()["download"] != 1 {
				t.Fatalf("got %v, after the panics %v", err, options.Panics.Counts())
			}
			kept := d.Progress().Done
			d = download.New(link, options)
			path, err := d.Run(t.Context())
			got, _ := os.ReadFile(path)
			if fetched := d.Progress().Sources[0].Received; !bytes.Equal(got, content) || kept+fetched != int64(len(content)) || name == "source" && kept == 0 {
				t.Errorf("kept %d bytes, fetched %d, and ended with %d: %v", kept, fetched, len(got), err)
			}
		})
	}
}
