package ggep

import (
	"bytes"
	"errors"
)

// COBS rids bytes of NULs. They are cut into runs, each led by its length plus one; a NUL is implied
// after every run but the last and those of the full length.
const fullRun = 254

func encodeCOBS(plain []byte) (encoded []byte) {
	for run := range bytes.SplitSeq(plain, []byte{0}) {
		for ; len(run) >= fullRun; run = run[fullRun:] {
			encoded = append(append(encoded, fullRun+1), run[:fullRun]...)
		}
		encoded = append(append(encoded, byte(len(run)+1)), run...)
	}
	return encoded
}

func decodeCOBS(encoded []byte) ([]byte, error) {
	plain := make([]byte, 0, len(encoded))
	for len(encoded) > 0 {
		end := int(encoded[0])
		if end == 0 || end > len(encoded) {
			return nil, errors.New("a COBS run has an impossible length")
		}
		plain, encoded = append(plain, encoded[1:end]...), encoded[end:]
		if end <= fullRun && len(encoded) > 0 {
			plain = append(plain, 0)
		}
	}
	return plain, nil
}
