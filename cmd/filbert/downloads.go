package main

import (
	"context"
	"fmt"
	"os"

	"github.com/filbert-p2p/filbert/cmd/filbert/internal/lastsearch"
	"github.com/filbert-p2p/filbert/node"
)

type downloadsCommand struct {
	nodeFlags
	List   listDownloads  `cmd:"" default:"1" help:"List them."`
	Add    addDownload    `cmd:"" help:"Queue results of your last search, or a link."`
	Pause  pauseDownload  `cmd:"" help:"Stop one, and keep what it has."`
	Resume resumeDownload `cmd:"" help:"Try one again at once."`
	Cancel cancelDownload `cmd:"" help:"Take one off the list, and delete its unfinished file."`
}

type (
	listDownloads struct{}
	addDownload   struct{ wanted }
	downloadID    struct {
		ID int `arg:"" help:"As the list shows it."`
	}
	pauseDownload  struct{ downloadID }
	resumeDownload struct{ downloadID }
	cancelDownload struct{ downloadID }
)

func (*downloadsCommand) Help() string { return example("downloads pause 3") }
func (*listDownloads) Help() string    { return example("downloads --json") }
func (*addDownload) Help() string {
	return example("downloads add http://127.0.0.1:6346/get/1/song.ogg")
}
func (*pauseDownload) Help() string  { return example("downloads pause 3") }
func (*resumeDownload) Help() string { return example("downloads resume 3") }
func (*cancelDownload) Help() string { return example("downloads cancel 3") }

func (*listDownloads) Run(ctx context.Context, c *downloadsCommand) error {
	downloads, err := c.client().Downloads(ctx)
	switch {
	case err != nil:
		return err
	case c.JSON:
		return printJSON(downloads...)
	case len(downloads) == 0:
		fmt.Fprintln(os.Stderr, "No downloads; queue one with `filbert downloads add LINK`.")
		return nil
	}
	t := newTable("ID", "STATE", "NAME", "PROGRESS OR PATH")
	for _, d := range downloads {
		about := fmt.Sprintf("%s of %s", node.Size(d.Done), node.Size(d.Size))
		switch {
		case d.Path != "":
			about = d.Path
		case d.State == "active":
			about = describeProgress(d.Progress)
		case d.Error != "":
			about += "; " + d.Error
		}
		t.row(fmt.Sprint(d.ID), d.State, d.Name, about)
	}
	return t.Flush()
}

func (a *addDownload) Run(ctx context.Context, c *downloadsCommand) error {
	results, err := a.files()
	if err != nil {
		return err
	}
	return eachResult(ctx, results, func(r lastsearch.Result) error { return c.queue(ctx, r.Link) })
}

func (c *downloadsCommand) queue(ctx context.Context, link string) error {
	added, err := c.client().AddLink(ctx, link)
	if err != nil {
		return err
	}
	for _, what := range added.Skipped {
		reportSkipped(what)
	}
	for _, d := range append([]node.Download{added.Download}, added.Also...) {
		if err := report(c.nodeFlags, d, fmt.Sprintf("Download %d: %s", d.ID, d.Name)); err != nil {
			return err
		}
	}
	return nil
}

func (d *pauseDownload) Run(ctx context.Context, c *downloadsCommand) error {
	return d.confirm(c, "paused", c.client().PauseDownload(ctx, d.ID))
}

func (d *resumeDownload) Run(ctx context.Context, c *downloadsCommand) error {
	return d.confirm(c, "resumed", c.client().ResumeDownload(ctx, d.ID))
}

func (d *cancelDownload) Run(ctx context.Context, c *downloadsCommand) error {
	return d.confirm(c, "cancelled", c.client().CancelDownload(ctx, d.ID))
}

func (d downloadID) confirm(c *downloadsCommand, outcome string, err error) error {
	if err != nil {
		return err
	}
	return report(c.nodeFlags, map[string]int{outcome: d.ID}, fmt.Sprintf("Download %d is %s.", d.ID, outcome))
}
