package browse

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/zlib"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxFiles = 100_000
	maxBytes = 64 << 20 // inflated
)

// read calls found with each hit of a list, whose extensions and trailer last only for that call.
func read(head wire.Head, body io.Reader, found func(wire.Hit)) error {
	if kind := strings.ToLower(head.Get("Content-Type")); strings.HasPrefix(kind, "text/html") {
		return errors.New("it sent a web page, and no list that a servent can read")
	} else if !strings.HasPrefix(kind, hitsType) {
		return fmt.Errorf("it sent %.60q, and no list", kind)
	}
	switch encoding := strings.ToLower(head.Get("Content-Encoding")); encoding {
	case "", "identity":
	case "deflate":
		inflated, err := zlib.NewReader(body)
		if err != nil {
			return fmt.Errorf("its list cannot be inflated: %w", err)
		}
		defer inflated.Close()
		body = inflated
	default:
		return fmt.Errorf("it sent its list encoded as %.20q", encoding)
	}
	return readHits(body, found)
}

func readHits(body io.Reader, found func(wire.Hit)) error {
	messages := bufio.NewScanner(body)
	messages.Buffer(nil, wire.HeaderSize+wire.MaxPayload)
	messages.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		m, err := wire.Next(data)
		if m == nil && err == nil && atEOF && len(data) > 0 {
			err = errors.New("it ends within a message")
		}
		return len(m), m, err
	})
	var files, bytes, unread int
	for messages.Scan() {
		m := wire.Message(messages.Bytes())
		if bytes += len(m); bytes > maxBytes {
			return fmt.Errorf("its list is longer than %d MiB; the rest is left out", maxBytes>>20)
		}
		hit, err := wire.ParseHit(m.Payload())
		if m.Type() != wire.TypeHit || err != nil {
			unread++
			continue
		}
		files += len(hit.Results)
		hit.Results = hit.Results[:len(hit.Results)-max(files-maxFiles, 0)]
		if found(hit); files > maxFiles {
			return fmt.Errorf("it lists more than %d files; the rest are left out", maxFiles)
		}
	}
	if err := messages.Err(); err != nil {
		return fmt.Errorf("its list breaks off after %d files: %w", files, err)
	}
	if unread > 0 {
		return fmt.Errorf("%d of the messages in its list cannot be read; their files are left out", unread)
	}
	return nil
}
