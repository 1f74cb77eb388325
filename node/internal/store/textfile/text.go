package textfile

import "fmt"

// MaxText is the limit for settings, lists of hosts, and the small state files.
const MaxText = 16 * MiB

// ReadText decodes what [Read] or [ReadRegular] gives.
func ReadText(path string, read func(path string, limit int) ([]byte, error)) (string, error) {
	data, err := read(path, MaxText)
	if err != nil {
		return "", err
	}
	text, err := Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}
