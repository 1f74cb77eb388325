package answer

import (
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
)

// looksLikeSpam reports whether gtk-gnutella 1.2.3 would take a file for spam or an attack. Of its
// rules, these are the ones that an honest file can meet; the rest name particular advertisements.
func looksLikeSpam(f library.File) bool {
	name := string(f.Name)
	extension := path.Ext(name)
	return isBait(strings.TrimSuffix(name, extension), extension, f.Size) || isPadded(name) || statesAge(name) || namesFolder(name)
}

// isBait knows the types and sizes of file that spammers have used. As in gtk-gnutella, case counts.
func isBait(stem, extension string, size int64) bool {
	hasWithin := func(least, most int64) bool { return size >= least && size <= most }
	endsIn := func(suffix string) bool { return strings.HasSuffix(stem, suffix) }
	switch extension {
	case ".au", ".r00", ".uue":
		return true
	case ".avi", ".wm", ".wmv":
		return size <= 200_000
	case ".wma":
		return size <= 200_000 || strings.HasPrefix(stem, "*")
	case ".txt":
		return hasWithin(100, 1000) && len(stem) >= 128
	case ".mp3":
		if hasWithin(100_000, 8_000_000) && (endsIn("(High Quality)") || endsIn("(Full Version)")) {
			return true
		}
		fallthrough
	case ".exe", ".mpg", ".rar", ".zip":
		if size <= 10_000_000 && endsInMediaType(stem) {
			return true
		}
	}
	return size <= 64 && strings.EqualFold(extension, ".zip") || extension == ".Zip" && hasWithin(97_600, 97_699)
}

// endsInMediaType is true for the stem of a name with two extensions, such as film.avi.exe.
func endsInMediaType(stem string) bool {
	start := len(stem) - len("avi")
	return start > 0 && !isLetter(stem[start-1]) && slices.Contains([]string{"avi", "mkv", "mp3", "mp4"}, stem[start:])
}

func isPadded(name string) bool {
	name = strings.ReplaceAll(name, "\t", " ")
	return strings.HasSuffix(name, " ") || strings.Contains(name, strings.Repeat(" ", 9))
}

// statesAge is true for a word from 0yo to 15yo, be it of a whisky.
func statesAge(name string) bool {
	for end := 1; end+2 < len(name); end++ {
		if name[end]|0x20 != 'y' || name[end+1]|0x20 != 'o' || isLetter(name[end+2]) || isDigit(name[end+2]) {
			continue
		}
		before := strings.TrimRight(name[:end], "0123456789")
		if age, err := strconv.Atoi(name[len(before):end]); err == nil && age <= 15 && (before == "" || !isLetter(before[len(before)-1])) {
			return true
		}
	}
	return false
}

var unescapePath = strings.NewReplacer(
	`\`, "/", "%2f", "/", "%2F", "/", "%2e", ".", "%2E", ".", "%00", "\x00")

// namesFolder reports whether a name, read as the path of a URL, ends in a folder or climbs out of one.
func namesFolder(name string) bool {
	if !strings.ContainsAny(name, `\%`) {
		return false
	}
	asPath := "/" + unescapePath.Replace(name) + "\x00"
	return slices.ContainsFunc([]string{"/\x00", "/.\x00", "/..\x00", "/../"}, func(part string) bool {
		return strings.Contains(asPath, part)
	})
}

func isLetter(c byte) bool { return c|0x20 >= 'a' && c|0x20 <= 'z' }

func isDigit(c byte) bool { return c >= '0' && c <= '9' }
