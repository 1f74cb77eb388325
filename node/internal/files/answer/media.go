package answer

import (
	"path"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

// media is a set of types of file, in the bits of GGEP M. The empty set asks for any file.
type media uint32

const (
	audio    media = 0x04
	video    media = 0x08
	document media = 0x10
	image    media = 0x20
	program  media = 0x40 | 0x80 // for Windows, and for the rest; archives count too
	torrent  media = 0x100
)

// mediaByExtension gives an extension that gtk-gnutella knows no type but the ones that it does, or it
// would drop the hit: mp4 is not audio, and subtitles are not video.
var mediaByExtension = func() map[string]media {
	types := map[string]media{}
	for kind, extensions := range map[media]string{
		audio: `aac ac3 aif aifc aiff alac amr ape au aud caf cda dsf dts fla flac it kar lqt m2a m4a m4b m4p med mid midi
			mka mod mp1 mp2 mp3 mpa mpc mpga oga ogg opus ra ram rm rmi rmj s3m shn snd spx tta wav wma wv xm`,
		video: `3g2 3gp asf asx avi cdg dcr div divx dv dvd dvx flc fli flv flx idx jve m1v m2p m2ts m2v m4v mkv mng mov
			mp2v mp4 mpe mpeg mpeg2 mpg mpgv mpv mpv2 mts nsv ogm ogv qt ram rm rmm rmvb rv smi smil sub swf ts vcd vob
			vrml webm wml wmv`,
		document: `abw ai ans asc ass azw azw3 chm cls csv dif diz djvu doc docx dot dvi eml eps epsf epub fb2 hlp htm html
			info js kwd latex lit lrf ltx ly lyx man mcw md me mht mhtml mobi ms nfo odp ods odt pdf pot pps ppt pptx ps
			rdf roff rss rtf sdc sdd sdp sdw sfv shtml shw srt ssa sty sxc sxd sxp sxw t tex texi texinfo text tr tsv txt
			wk1 wk3 wk4 wp wp5 wpd wps wri xhtml xls xlsx xml`,
		image: `ai ani avif bmp cpt cur dcx dib dng drw emf eps fax fig gif heic icl ico iff ilbm img jfif jif jiff jpe jpeg
			jpg jxl lbm mac mic pbm pcd pct pcx pic png pnm ppm ps psd ras rgb rle sgi svg tga tif tiff webp wmf wpg xbm
			xcf xpm xwd`,
		program: `7z ace apk appimage arj awk bat bin bz2 cab cbr cbt cbz com csh cue deb dll dmg exe gz gzip hqx iso jar
			jnlp js lha lhz lzh mdb msi msp nrg opf pif pkg pl rar rpm scr sh shar sit sitx tar taz tbz2 tgz xz z zip zoo zst`,
		torrent: `bittorrent torrent`,
	} {
		for extension := range strings.FieldsSeq(extensions) {
			types["."+extension] |= kind
		}
	}
	return types
}()

func mediaOf(name wire.Text) media { return mediaByExtension[strings.ToLower(path.Ext(string(name)))] }

func (m media) includes(name wire.Text) bool { return m == 0 || m&mediaOf(name) != 0 }
