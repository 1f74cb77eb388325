package answer

import (
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestLooksLikeSpam(t *testing.T) {
	for _, c := range []struct {
		size         int64
		spam, honest string
	}{
		{64, "a.ZIP|a.avi", "a.ogg|a.AVI"},
		{500, strings.Repeat("a", 128) + ".txt", "a.zip|" + strings.Repeat("a", 127) + ".txt"},
		{200_000, "a.wmv|a.wma|a.mp3.mp3|a mkv.rar|a (Full Version).mp3", "ravi.zip|avi.zip|a (Full Version).ogg"},
		{20_000_000, "a.au|a.r00|*a.wma|a |a         b", "a.avi|a.mp3.mp3|a        b"},
		{1, "malt 12yo.jpg|9YO b", "malt 18yo.jpg|12york|tokyo b|a12yo b"},
		{1, `a\|a\..\b|..\b|a%2f%2E|%00a`, `a\b|a\..b|100%|a..b|a%2fb`},
	} {
		for want, names := range map[bool]string{true: c.spam, false: c.honest} {
			for name := range strings.SplitSeq(names, "|") {
				if looksLikeSpam(library.File{Name: wire.Text(name), Size: c.size}) != want {
					t.Errorf("%q of %d bytes: want %t", name, c.size, want)
				}
			}
		}
	}
}
