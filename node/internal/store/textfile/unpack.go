package textfile

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
)

const maxMembers = 1000

// What is packed beside a list and is none: notes, whose examples must not count, and a desktop's own files.
var besideList = regexp.MustCompile(`(?i)^(\.|(read_?me|licen[cs]e|copying|changelog)\b)|\.(nfo|diz|url|html?)$`)

var otherFormats = map[string]string{
	"7z\xBC\xAF":          "a 7z archive; unpack it first",
	"Rar!\x1A":            "a RAR archive; unpack it first",
	"\xFD7zXZ":            "an xz archive; unpack it first",
	"\xFF\xFF\xFF\xFFP2B": "PeerGuardian's binary P2B form; get the list as P2P text",
}

// Part is the text of a list, or of one file in its zip archive.
type Part struct {
	// Name is the list's, followed by the name within the archive.
	Name string
	Text string
}

// Unpack decodes a list that is plain, gzipped or zipped, and refuses to inflate more than limit bytes in all.
func Unpack(name string, data []byte, limit int) ([]Part, error) {
	u := unpacker{limit: limit}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("PK\x05\x06")) {
		parts, err := u.unzip(name, data)
		if err != nil {
			return nil, fmt.Errorf("%s: unpack the zip archive: %w", name, err)
		}
		return parts, nil
	}
	text, err := u.text(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return []Part{{name, text}}, nil
}

type unpacker struct{ limit, inflated int }

func (u *unpacker) unzip(name string, data []byte) (parts []Part, err error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, err
	}
	if len(archive.File) > maxMembers {
		return nil, fmt.Errorf("it holds more than %d files", maxMembers)
	}
	var notText error
	for _, member := range archive.File {
		if member.FileInfo().IsDir() || len(archive.File) > 1 && besideList.MatchString(path.Base(member.Name)) {
			continue
		}
		content, err := u.member(member)
		if err != nil {
			return nil, fmt.Errorf("%.80q: %w", member.Name, err)
		}
		if text, err := Decode(content); err != nil {
			notText = fmt.Errorf("%.80q: %w", member.Name, err)
		} else {
			parts = append(parts, Part{fmt.Sprintf("%s: %.80q", name, member.Name), text})
		}
	}
	if len(parts) == 0 {
		return nil, errors.Join(errors.New("it holds no list"), notText)
	}
	return parts, nil
}

func (u *unpacker) member(file *zip.File) ([]byte, error) {
	const encrypted = 1
	if file.Flags&encrypted != 0 {
		return nil, errors.New("it needs a password; unpack it first")
	}
	r, err := file.Open()
	if err != nil {
		return nil, err
	}
	defer r.Close()
	data, err := u.inflate(r)
	if err != nil {
		return nil, err
	}
	return u.plain(data)
}

func (u *unpacker) text(data []byte) (string, error) {
	data, err := u.plain(data)
	if err != nil {
		return "", err
	}
	return Decode(data)
}

// plain takes off gzip, if there is any.
func (u *unpacker) plain(data []byte) ([]byte, error) {
	if bytes.HasPrefix(data, []byte("\x1F\x8B")) {
		r, err := gzip.NewReader(bytes.NewReader(data))
		if err == nil {
			data, err = u.inflate(r)
		}
		if err != nil {
			return nil, fmt.Errorf("unpack gzip: %w", err)
		}
	}
	for mark, format := range otherFormats {
		if bytes.HasPrefix(data, []byte(mark)) {
			return nil, errors.New(format)
		}
	}
	return data, nil
}

func (u *unpacker) inflate(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(u.limit-u.inflated)+1))
	if u.inflated += len(data); u.inflated > u.limit {
		return nil, tooLarge(u.limit)
	}
	return data, err
}
