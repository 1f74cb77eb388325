package node

import "github.com/filbert-p2p/filbert/node/internal/store/textfile"

// ReadText reads a file that a person may have saved, such as one of settings: in UTF-8, UTF-16 or
// Windows-1252, with or without a byte-order mark, and with any line ends. It refuses more than 16 MiB.
func ReadText(path string) (string, error) { return textfile.ReadText(path, textfile.Read) }
