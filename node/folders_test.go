package node_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node"
)

func warningsOf(n *node.Node) (text string) {
	if warnings := n.Status().Warnings; warnings != nil {
		for _, w := range *warnings {
			text += w.Cause + " " + w.Remedy + "\n"
		}
	}
	return text
}

func TestAbsentFoldersAreAWarningAndAreTakenUpAgain(t *testing.T) {
	overLoopback(t, func(w *world) {
		disk := w.folder(map[string]string{"a.txt": "a"})
		downloads, other := filepath.Join(w.TempDir(), "usb", "downloads"), w.folder(map[string]string{"b.txt": "b"})
		flags := []string{"--data-dir=" + w.TempDir(), "--share=" + disk, "--share=" + other, "--download-dir=" + downloads}
		w.hub(flags...).stop()
		for _, path := range []string{disk, filepath.Dir(downloads)} {
			must(0, os.Rename(path, path+".away"))
		}

		h := w.hub(flags...)
		must(h.node.AddDownload("http://127.5.0.2:6346/get/1/c.txt"))
		w.await("the scan and a try", func() bool { return !h.node.Stats().Library.Scanning && h.node.Downloads()[0].State == "waiting" })
		equal(w, "files", h.node.Stats().Library.Files, 1)
		equal(w, "warnings", strings.Count(warningsOf(h.node), "is absent"), 2)
		equal(w, "lines in the log", strings.Count(h.log.String(), "is absent"), 2)
		equal(w, "the download waits", strings.Contains(h.node.Downloads()[0].Error, "waiting for the download folder"), true)
		_, err := os.Stat(filepath.Dir(downloads))
		equal(w, "the mount point is not made", os.IsNotExist(err), true)

		for _, path := range []string{disk, filepath.Dir(downloads)} {
			must(0, os.Rename(path+".away", path))
		}
		w.await("their return", func() bool { return h.node.Stats().Library.Files == 2 && warningsOf(h.node) == "" })
	})
}

func TestUnfinishedFilesAreNotOfferedEvenAsAShare(t *testing.T) {
	overLoopback(t, func(w *world) {
		data := w.TempDir()
		must(0, os.CopyFS(filepath.Join(data, "incomplete"), os.DirFS("testdata/format1/incomplete")))
		hidden := filepath.Join(w.TempDir(), ".filbert-unfinished")
		must(0, os.CopyFS(hidden, os.DirFS("testdata/format1/incomplete")))
		h := w.hub("--data-dir="+data, "--share="+filepath.Join(data, "incomplete"), "--share="+hidden)
		w.await("the scan", func() bool { return !h.node.Stats().Library.Scanning })
		equal(w, "files", h.node.Stats().Library.Files, 0)
	})
}
