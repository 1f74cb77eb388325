package files

import (
	"context"
	"encoding/binary"
	"net"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/dlqueue"
	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/files/question"
	"github.com/filbert-p2p/filbert/node/internal/store"
)

// A search for further sources lasts this long, or this much longer once it has found one.
const (
	findTime   = 8 * time.Second
	findLinger = time.Second
)

func (f *Files) openDownloads() {
	options := download.Options{
		Dir:      f.DownloadDir(),
		Agent:    f.config.Agent,
		Stack:    f.config.Mesh.StackOn,
		Network:  f.network(),
		Received: func(bytes int) { f.Counters.Downloaded.Add(uint64(bytes)) },
		BadBlock: func() { f.Counters.BadBlocks.Add(1) },
		Shelf:    &f.shelf,
		Seed:     binary.BigEndian.Uint64(f.config.Servent[:]),
		Log:      f.config.Log,
		Panics:   f.config.Panics,
	}
	if options.Dir != "" {
		options.Ready = f.readyDownloadDir
	}
	if f.config.Store.Path(store.IncompleteFolder) != "" {
		options.FormerPartDirs = []string{f.config.Store.Path(store.IncompleteFolder)}
		for _, dir := range f.folders.register.DownloadFolders() {
			options.FormerPartDirs = append(options.FormerPartDirs, download.HiddenPartDir(dir))
		}
	}
	f.Downloads = dlqueue.Open(dlqueue.Config{
		Options: options, File: f.config.Store.Path(store.QueueFile), Claim: f.config.Store.Claim, MaxActive: f.config.MaxDownloads,
		Finished: func(string) { f.shareDownloads() },
	})
}

// DownloadDir returns where finished downloads go, or "" if there is no such place.
func (f *Files) DownloadDir() string {
	if f.config.DownloadDir != "" {
		return f.config.DownloadDir
	}
	return f.config.Store.Path(store.DownloadsFolder)
}

func (f *Files) network() download.Network {
	dialIf := func(ctx context.Context, addr string, allowed func(netip.AddrPort) error) (net.Conn, error) {
		return f.transfers.tracked(f.config.Mesh.Dial(ctx, addr, allowed))
	}
	return download.Network{
		Dial:   func(ctx context.Context, addr string) (net.Conn, error) { return dialIf(ctx, addr, nil) },
		DialIf: dialIf,
		Push: func(ctx context.Context, s filelink.Source) (net.Conn, error) {
			return f.transfers.tracked(f.Push(ctx, s))
		},
		Carry:  f.Carry,
		Find:   f.FindSources,
		LookUp: f.config.LookUp,
		Allows: f.config.Allows,
		TLS:    f.config.TLS,
	}
}

// FindSources searches by hash, with the file's name for those whose tables hold no hashes.
func (f *Files) FindSources(ctx context.Context, link filelink.Link) (sources []filelink.Source) {
	ctx, cancel := context.WithTimeout(ctx, findTime)
	defer cancel()
	err := f.Search(ctx, question.ForFile(link.SHA1, link.Name), findTime, func(r Result) {
		if r.SHA1 == link.SHA1 && len(sources) < filelink.MaxSources {
			if sources = append(sources, r.source()); len(sources) == 1 {
				time.AfterFunc(findLinger, cancel)
			}
		}
	})
	if err != nil {
		f.config.Log.Debug().Err(err).Msg("cannot search for more sources")
	}
	return sources
}
