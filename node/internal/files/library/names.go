package library

import (
	"slices"
	"strings"
)

// unfinished are the endings that browsers and other downloaders give a file until it is whole.
var unfinished = []string{
	".part", ".partial", ".crdownload", ".download", ".opdownload", ".filepart", ".incomplete",
	".tmp", ".aria2", ".!qb", ".!ut", ".bc!",
}

// litter is where systems keep deleted files, snapshots and their own records. Those that start
// with a dot need no line: .Trash-1000, .Trashes, .recycle, .zfs, .snapshot, .stversions, .@__thumb.
var litter = []string{
	// Synology
	"@eadir", "#recycle", "#snapshot", "@sharesnap", "@sharebin", "@tmp", "@synoeastream", "@synoresource",
	"@synologydrive", "@synologydrivesharesync", "@cloudstation", "@quarantine",
	// QNAP, Asustor, Buffalo and others
	"@recycle", "@recently-snapshot", "@__thumb", "@transcode", "#snapshots", "@snapshot", "@snapshots", "#recyclebin",
	"@recycle.bin", "trashbox",
	// Windows
	"thumbs.db", "ehthumbs.db", "ehthumbs_vista.db", "desktop.ini", "$recycle.bin", "recycler", "recycled", "recycle bin",
	"system volume information", "dfsrprivate", "$extend",
	// macOS and netatalk
	"network trash folder", "temporary items", "thevolumesettingsfolder", "backups.backupdb", "__macosx", "icon\r",
	// NetApp, fsck, Nextcloud
	"~snapshot", "~snapshots", "lost+found", "files_trashbin", "files_versions",
}

// litterStarts begins the names of Samba's shadow copies, QNAP's bins, Syncthing's drafts and Office's locks.
var litterStarts = []string{".", "@gmt-", "network recycle bin", "~syncthing~", "~$"}

// passedOver reports whether a file or folder is left out for its name alone.
func passedOver(name string) bool {
	name = strings.ToLower(name)
	number, recovered := strings.CutPrefix(name, "found.") // by chkdsk
	return endsInAny(name, unfinished) || slices.Contains(litter, name) ||
		recovered && len(number) == 3 && strings.Trim(number, "0123456789") == "" ||
		slices.ContainsFunc(litterStarts, func(start string) bool { return strings.HasPrefix(name, start) })
}

func endsInAny(name string, endings []string) bool {
	return slices.ContainsFunc(endings, func(ending string) bool { return strings.HasSuffix(name, ending) })
}
