package partfile

import (
	"cmp"
	"fmt"
	"iter"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxName      = 240 // bytes; file systems take 255, and a number may be added
	maxExtension = 16
	maxNamesakes = 1000
)

// Windows takes these for devices, whatever the extension.
var deviceName = regexp.MustCompile(`(?i)^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\.|$)`)

// Path returns where in dir a file called name goes, if no other has the name.
func Path(dir string, name wire.Text) string { return filepath.Join(dir, safeName(name)) }

// paths yields where in dir a file called name may go: "a.txt", "a (2).txt", and so on.
func paths(dir string, name wire.Text) iter.Seq[string] {
	stem, extension := splitName(safeName(name))
	return func(yield func(string) bool) {
		number := ""
		for n := 1; n <= maxNamesakes && yield(filepath.Join(dir, stem+number+extension)); n++ {
			number = fmt.Sprintf(" (%d)", n+1)
		}
	}
}

// safeName turns a stranger's text into one visible, ordinary file name. The rules are the same on
// every system, because a download folder may be a disk that moves between them.
func safeName(remote wire.Text) string {
	name := strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) || strings.ContainsRune(`/\<>:"|?*`, r) {
			return '_'
		}
		return r
	}, remote.String())
	name = strings.TrimLeft(name, " ")
	if stem, extension := splitName(name); len(name) >= maxName {
		name = strings.ToValidUTF8(stem[:maxName-1-len(extension)], "") + extension
	}
	name = cmp.Or(strings.TrimRight(name, ". "), "unnamed")
	if name[0] == '.' || name[0] == '-' || deviceName.MatchString(name) {
		return "_" + name
	}
	return name
}

func splitName(name string) (stem, extension string) {
	if extension = filepath.Ext(name); len(extension) > maxExtension {
		extension = ""
	}
	return strings.TrimSuffix(name, extension), extension
}
