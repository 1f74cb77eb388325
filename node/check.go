package node

import "github.com/filbert-p2p/filbert/node/internal/checkup"

// The levels of a [Finding]. With an error a node does not start, or cannot keep its state.
const (
	LevelOK      = checkup.OK
	LevelWarning = checkup.Warning
	LevelError   = checkup.Error
)

// Finding is what [Check] says of one file or folder. Its Subject is mostly the flag that names it.
type Finding struct {
	Level   string `json:"level"`
	Subject string `json:"subject"`
	Text    string `json:"text"`
}

// Check reads the files and folders that valid settings name. It changes nothing, and a node may be running on them.
func Check(c Config) (findings []Finding) {
	for _, f := range checkup.Run(checkup.Config{
		DataDir: c.DataDir, DownloadDir: c.DownloadDir, Share: c.Share, ShareExclude: c.ShareExclude,
		Blocklists: c.Blocklist, HostLists: c.HostsFile, Private: c.Private, Join: c.Join, NotPrivate: c.checkPrivate(),
	}) {
		findings = append(findings, Finding(f))
	}
	return findings
}
