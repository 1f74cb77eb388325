package node

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/errand"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/members"
)

// GetOptions says where [Get] puts a file.
type GetOptions struct {
	// Dir takes the finished file.
	Dir string
	// DataDir may have the start of it, which is then moved to a hidden folder in Dir. It also spools
	// a stream, if it can be written. A node may be running on it. If it is a member's, only members are dialled.
	DataDir string
	// Stream, if set, is given the bytes in order, and no file is kept.
	Stream io.Writer
	// Connect names hubs to search by hash when the link's sources run out, besides the link's own.
	Connect []string
	// Listen and Advertise are where a pushed file arrives: by default, a free port.
	Listen, Advertise string
	// TLS is as in [Config]. It has no part in https.
	TLS string
	// Progress, if set, is called ten times a second, and once more at the end.
	Progress func(Progress)
	// Finished, if set, is given the path of each file as it is finished.
	Finished func(path string)
	// Skipped, if set, is told of each part of the link that is passed over, and why. So is Log.
	Skipped func(what string)
	Log     zerolog.Logger
}

// Get fetches one link without a running node, and returns the file's path. It fetches several
// files one after another, whether or not one fails, and returns the first path. After an error or a
// crash, the same call goes on from where it stopped.
func Get(ctx context.Context, link string, o GetOptions) (path string, err error) {
	pasted, err := filelink.ParseAll(link)
	if err != nil {
		return "", invalid(err)
	}
	if o.Stream != nil && len(pasted.Files) > 1 {
		return "", invalid(fmt.Errorf("the link names %d files, and only one can be streamed; save them to a folder", len(pasted.Files)))
	}
	logSkipped(o.Log, pasted.Skipped)
	for _, what := range pasted.Skipped {
		if o.Skipped != nil {
			o.Skipped(what)
		}
	}
	return errand.Each(ctx, pasted.Files, func(file filelink.Link) (string, error) { return getFile(ctx, file, o) }, o.Finished)
}

func getFile(ctx context.Context, link filelink.Link, o GetOptions) (path string, err error) {
	config := DefaultConfig()
	config.Role, config.Outbound, config.Listen, config.Advertise, config.Connect = RoleLeaf, 0, cmp.Or(o.Listen, ":0"), o.Advertise, o.Connect
	config.TLS, config.NoUDP = o.TLS, true
	if err := config.Validate(); err != nil {
		return "", invalid(err)
	}
	var lent *members.Members
	if members.IsPrivate(o.DataDir) {
		if lent, err = members.Borrow(o.DataDir); err != nil {
			return "", err
		}
	}
	config.Connect = nil // the errand links to them when it must search
	e := errand.Errand{
		Options: download.Options{Dir: o.Dir, Stream: o.Stream, Agent: userAgent(), Network: download.Network{TLS: config.newTLS()}, Log: o.Log},
		DataDir: o.DataDir, Hubs: o.Connect, Private: lent != nil, Removal: lent.Removal,
		NewLeaf: func() (errand.Leaf, error) {
			n, err := newMember(config, lent)
			if err != nil {
				return errand.Leaf{}, err
			}
			return errand.Leaf{Files: n.files, Dial: n.mesh.Dial, Run: n.Run}, nil
		},
	}
	if o.Progress != nil {
		e.Progress = func(p download.Progress) { o.Progress(progressOf(p)) }
	}
	return e.Fetch(ctx, link)
}
