package node

import (
	"fmt"

	"github.com/filbert-p2p/filbert/node/internal/textfile"
)

// For settings, lists of hosts, and the small state files.
const maxTextBytes = 16 * textfile.MiB

// ReadText reads a file that a person may have saved, such as one of settings: in UTF-8, UTF-16 or
// Windows-1252, with or without a byte-order mark, and with any line ends. It refuses more than 16 MiB.
func ReadText(path string) (string, error) { return readText(path, textfile.Read) }

func readText(path string, read func(path string, limit int) ([]byte, error)) (string, error) {
	data, err := read(path, maxTextBytes)
	if err != nil {
		return "", err
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}
