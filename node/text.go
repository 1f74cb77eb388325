package node

import (
	"fmt"
	"os"

	"github.com/filbert-p2p/filbert/node/internal/textfile"
)

// ReadText reads a file that a person may have saved, such as one of settings: in UTF-8, UTF-16 or
// Windows-1252, with or without a byte-order mark, and with any line ends.
func ReadText(path string) (string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}
