package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/filbert-p2p/filbert/cmd/filbert/internal/lastsearch"
	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

type getCommand struct {
	wanted
	Out       string   `default:"." placeholder:"DIR" help:"Where the file goes; - streams it in order to standard output."`
	DataDir   string   `env:"FILBERT_DATA_DIR" placeholder:"DIR" help:"Your node's data folder, if not the usual one. It has your keys to a private network and the starts of earlier downloads."`
	Connect   []string `placeholder:"HOST[:PORT]" help:"A hub through which to find more sources by hash. Repeatable."`
	Listen    string   `placeholder:"ADDR" help:"Where to take a pushed file, if not on a free port."`
	Advertise string   `placeholder:"IP[:PORT]" help:"That address as the source must dial it, if not the socket's."`
	TLS       string   `name:"tls" env:"FILBERT_TLS" default:"auto" enum:"auto,off" placeholder:"auto|off" help:"Use TLS with the servents that take it. It has no part in https."`
}

func (*getCommand) Help() string {
	return `It needs no running node, and prints each file's path. Run it again to resume. Several results are fetched one
after another, whether or not one fails.

Examples:

	filbert search amber walrus
	filbert get 1 3
	filbert get http://127.0.0.1:6346/get/1/song.ogg --out ~/Music`
}

func (c *getCommand) Run(ctx context.Context) error {
	results, err := c.files()
	if err != nil {
		return err
	}
	if link := results[0].Link; !strings.ContainsAny(link, ":%/") {
		return wrongCall{fmt.Errorf("%.80q is neither a number nor a link; run `filbert search WORDS` first, then give a result's number", link)}
	}
	if c.Out == "-" && len(results) > 1 {
		return wrongCall{errors.New("--out - streams one file; give one number, or save them to a folder")}
	}
	if c.Out == "-" && isTerminal(os.Stdout) {
		return wrongCall{errors.New("--out - would write a stranger's bytes to the terminal; pipe it to a player or a file")}
	}
	return eachResult(ctx, results, func(r lastsearch.Result) error {
		if r.Number > 0 {
			fmt.Fprintf(os.Stderr, "Fetching %d. %s\n", r.Number, wire.Text(r.Name).Printable())
		}
		return c.fetch(ctx, r.Link)
	})
}

func (c *getCommand) fetch(ctx context.Context, link string) error {
	options := node.GetOptions{
		Dir: c.Out, DataDir: cmp.Or(c.DataDir, defaultDataDir()), Connect: c.Connect, Listen: c.Listen, Advertise: c.Advertise, TLS: c.TLS,
		Log: logSettings{LogLevel: "error", LogFormat: "auto"}.logger(),
	}
	if c.Out == "-" {
		options.Dir, options.Stream = "", os.Stdout
	}
	finish := func() {}
	if isTerminal(os.Stderr) {
		options.Progress, finish = progressBar()
	}
	var paths []string // printed once the progress bar is gone
	options.Skipped, options.Finished = reportSkipped, func(path string) { paths = append(paths, path) }
	_, err := node.Get(ctx, link, options)
	finish()
	for _, path := range paths {
		fmt.Println(wire.Text(path).Printable())
	}
	if ctx.Err() != nil && err != nil {
		return errors.New("interrupted; run the same command to resume")
	}
	return err
}

func reportSkipped(what string) {
	fmt.Fprintf(os.Stderr, "Passed over %s.\n", wire.Text(what).Printable())
}

func progressBar() (show func(node.Progress), finish func()) {
	bars, latest := mpb.New(mpb.WithOutput(os.Stderr), mpb.WithWidth(30)), make(chan string, 1)
	text := "connecting"
	bar := bars.AddBar(0, mpb.PrependDecorators(decor.Percentage(decor.WC{W: 5})), mpb.AppendDecorators(decor.Any(func(decor.Statistics) string {
		if len(latest) > 0 {
			text = <-latest
		}
		return text
	})))
	show = func(p node.Progress) {
		bar.SetTotal(p.Size, false)
		bar.SetCurrent(p.Done)
		select {
		case latest <- describeProgress(p):
		default:
		}
	}
	return show, func() {
		bar.Abort(true)
		bars.Wait()
	}
}

func describeProgress(p node.Progress) string {
	receiving := 0
	for _, s := range p.Sources {
		if s.State == "receiving" {
			receiving++
		}
	}
	text := fmt.Sprintf("%s of %s", node.Size(p.Done), node.Size(p.Size))
	if receiving == 0 && len(p.Sources) > 0 {
		return text + ", " + p.Sources[0].State
	}
	return fmt.Sprintf("%s, %s/s from %d of %d", text, node.Size(p.BytesPerSecond), receiving, len(p.Sources))
}
