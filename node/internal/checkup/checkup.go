// Package checkup reads the files and folders that a node's settings name, as a start would, and says
// what it finds. It writes nothing and takes no lock, so a node may be running on them.
package checkup

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/files/drive"
	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
)

// The levels of a finding.
const (
	OK      = "ok"
	Warning = "warning"
	Error   = "error"
)

// Finding has the fields of node.Finding.
type Finding struct{ Level, Subject, Text string }

// Config is the settings that name a file or a folder, or bear on one.
type Config struct {
	DataDir, DownloadDir  string
	Share, ShareExclude   []string
	Blocklists, HostLists []string
	Private               bool
	Join                  string
	// NotPrivate is why the other settings do not suit a private network, or nil.
	NotPrivate error
}

type checkup struct {
	Config
	folders  drive.Register // with no Save
	findings []Finding
}

// Run returns at least one finding for each thing that it has looked at.
func Run(config Config) []Finding {
	c := &checkup{Config: config}
	c.dataFolder()
	c.network()
	c.shares()
	c.downloadFolder()
	for _, path := range c.Blocklists {
		c.blocklist(path)
	}
	for _, path := range c.HostLists {
		c.hostList(path)
	}
	return c.findings
}

func (c *checkup) note(level, subject, text string) {
	c.findings = append(c.findings, Finding{level, subject, text})
}

func (c *checkup) failed(subject string, err error) bool {
	if err != nil {
		c.note(Error, subject, err.Error())
	}
	return err != nil
}

// away warns of a folder whose drive is not there, with which a node starts all the same.
func (c *checkup) away(subject, folder string) bool {
	away, ok := errors.AsType[*drive.AwayError](c.folders.Share(folder))
	if ok {
		c.note(Warning, subject, fmt.Sprintf("%v; %s", away, away.Remedy))
	}
	return ok
}

func (c *checkup) shares() {
	if len(c.ShareExclude) > 0 {
		_, err := library.New(library.Config{Patterns: c.ShareExclude})
		c.failed("--share-exclude", err)
	}
	for _, share := range c.Share {
		if share != "" && c.away("--share", share) {
			continue
		}
		if _, err := library.New(library.Config{Shares: []string{share}, Exclude: []string{c.DataDir}}); c.failed("--share", err) {
			continue
		}
		if isEmpty(share) {
			c.note(Warning, "--share", share+" is empty")
		} else {
			c.note(OK, "--share", share+" can be read")
		}
	}
}

func isEmpty(path string) bool {
	folder, err := os.Open(path)
	if err == nil {
		defer folder.Close()
		_, err = folder.Readdirnames(1)
	}
	return errors.Is(err, io.EOF)
}

func (c *checkup) downloadFolder() {
	if c.DownloadDir != "" && !c.away("--download-dir", c.DownloadDir) {
		c.writable("--download-dir", c.DownloadDir)
	}
}

func (c *checkup) blocklist(path string) {
	rules, problems, err := access.LoadRules(nil, []string{path})
	if c.failed("--blocklist", err) {
		return
	}
	c.list("--blocklist", path, "range", rules.Blocklists[0].Ranges, rules.Blocklists[0].BadLines)
	for _, problem := range problems {
		c.note(Warning, "--blocklist", problem.Error())
	}
}

func (c *checkup) hostList(path string) {
	list, err := hosts.ReadList(path)
	if c.failed("--hosts-file", err) {
		return
	}
	c.list("--hosts-file", path, "host", len(list.Hosts), list.BadLines)
	for _, problem := range list.Problems {
		c.note(Warning, "--hosts-file", fmt.Sprintf("%s: %v", problem.File, problem.Err))
	}
}

func (c *checkup) list(flag, path, entry string, entries, badLines int) {
	level, text := OK, path+" has "+count(entries, entry)
	if badLines > 0 {
		text += ", and " + count(badLines, "bad line") + " to skip"
	}
	if entries == 0 || badLines > 0 {
		level = Warning
	}
	c.note(level, flag, text)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
