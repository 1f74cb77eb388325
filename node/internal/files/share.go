package files

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"iter"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/drive"
	"github.com/filbert-p2p/filbert/node/internal/files/gateway"
	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/internal/files/upload"
	"github.com/filbert-p2p/filbert/node/internal/relay/qrp"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

func (f *Files) openShares() (err error) {
	f.Library, err = library.New(library.Config{
		Exclude:   slices.DeleteFunc([]string{f.config.DataDir}, func(path string) bool { return path == "" }),
		Sealed:    neverOffered(f.config.Store.Path(store.IncompleteFolder), f.config.Store.Path(store.CacheFolder)),
		Away:      f.shareIsAway,
		Store:     f.config.Store.Path(store.LibraryFile),
		TreeStore: f.config.Store.Path(store.TreesFile),
		Log:       f.config.Log,
		Unwatched: f.config.Unwatched,
		Panics:    f.config.Panics,
	})
	if err != nil {
		return err
	}
	f.shelf.Offers, f.shelf.OwnAddr = f.Library.WouldOffer, f.config.Mesh.OwnAddr
	f.folders.register.Earlier = f.usedEarlier()
	if err := f.setShares(f.settings.Load()); err != nil {
		return err
	}
	f.folders.atStart = f.lookAtFolders()
	f.Uploads = upload.New(upload.Config{
		Limits:  f.settings.Load().Uploads,
		Library: f.Library,
		Shelf:   &f.shelf,
		Agent:   f.config.Agent,
		TLS:     f.config.TLS,
		Servent: f.config.Servent,
		Stack:   f.config.Mesh.StackOn,
		Sent:    func(bytes int) { f.Counters.Uploaded.Add(uint64(bytes)) },
		Pace: func(ctx context.Context, bytes int) error {
			for turn := f.config.Limits.Pay(time.Now(), bytes); turn.Wait(time.Now()) > 0 && ctx.Err() == nil; {
				task.Sleep(ctx.Done(), turn.Wait(time.Now()))
			}
			return ctx.Err()
		},
		Allow: f.config.Allows,
		Hit: func(local, remote netip.Addr, reader wire.Stack) wire.Hit {
			addr, ipv6 := f.config.Mesh.NamedAddrs(local, wire.ScopeOf(remote), reader)
			return f.hitFrom(addr, ipv6, wire.ScopeOf(remote))
		},
		Proxies: f.config.Proxies.Ours,
		// An upload then has about a quarter of a full line, however many links share that.
		Line: func() (weight float64, queue time.Duration) {
			full, queue := f.config.Uplink()
			return float64(full) / 3, queue
		},
		PaceSize: f.config.Limits.SendSize,
		Log:      f.config.Log,
	})
	return nil
}

// neverOffered returns a test for these folders, and for the hidden ones of unfinished downloads.
func neverOffered(folders ...string) func(folder string) bool {
	const separator = string(filepath.Separator)
	folders = slices.DeleteFunc(folders, func(path string) bool { return path == "" })
	for i, path := range folders {
		if absolute, err := filepath.Abs(path); err == nil {
			folders[i] = drive.Resolve(absolute) + separator
		}
	}
	return func(folder string) bool {
		folder += separator
		return strings.Contains(folder, download.HiddenPartDir(separator)+separator) ||
			slices.ContainsFunc(folders, func(sealed string) bool { return strings.HasPrefix(folder, sealed) })
	}
}

// setShares has the library offer what the settings say.
func (f *Files) setShares(settings *Settings) error {
	shares := settings.Share
	if dir := f.DownloadDir(); dir != "" && settings.ShareDownloads {
		err := f.readyDownloadDir() // lookAtFolders tells
		if f.downloadsUnshared = err != nil && !errors.As(err, new(*drive.AwayError)); !f.downloadsUnshared {
			shares = append(slices.Clip(shares), dir)
		}
	}
	err := f.Library.SetShares(shares, settings.ShareExt, settings.ShareExclude...)
	if errors.Is(err, library.ErrPattern) {
		return fmt.Errorf("--share-exclude: %w", err)
	} else if err != nil {
		return fmt.Errorf("--share: %w", err)
	}
	return nil
}

// shareDownloads offers the download folder, if it has only now been made, or is not watched.
func (f *Files) shareDownloads() {
	f.sharing.Lock()
	defer f.sharing.Unlock()
	if f.config.Unwatched {
		defer f.Library.Rescan()
	}
	if f.downloadsUnshared {
		if err := f.setShares(f.settings.Load()); err != nil {
			f.config.Log.Warn().Err(err).Msg("cannot share the download folder")
		}
	}
}

// ServeUpload answers a request for a file or a gateway, and any that follow, and closes conn.
func (f *Files) ServeUpload(ctx context.Context, conn net.Conn, r *bufio.Reader, request wire.Head) {
	defer f.config.Panics.Contain(task.Upload, func(error) { conn.Close() })
	defer f.transfers.track(conn)()
	if gateway.IsRequest(request) {
		f.Gateway.Serve(ctx, conn, r, request)
	} else {
		f.Uploads.Serve(ctx, conn, r, request)
	}
}

// Keywords returns what a routing table must hold for queries to reach our files.
func (f *Files) Keywords() (version uint64, keywords iter.Seq[string]) {
	version, news := 2*f.Library.Version(), f.settings.Load().Uploads.Browse
	if news {
		version++
	}
	return version, func(yield func(string) bool) {
		if news && f.Library.Stats().Files > 0 && !yield(strings.ToLower(string(wire.WhatIsNew))) {
			return
		}
		for file := range f.Library.All() {
			for keyword := range qrp.Keywords(file.Folder + "/" + file.Name) {
				if !yield(keyword) {
					return
				}
			}
			if !file.SHA1.IsZero() && !yield(file.SHA1.String()) {
				return
			}
		}
	}
}
