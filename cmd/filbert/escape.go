package main

import (
	"fmt"
	"io"
	"unicode"
	"unicode/utf16"
)

// terminalSafeJSON escapes the characters that JSON lets stand and a terminal may obey, such as C1
// controls and changes of direction. They can occur only inside strings, so the values stay the
// same. Each write must end between characters.
type terminalSafeJSON struct{ io.Writer }

func (w terminalSafeJSON) Write(data []byte) (int, error) {
	safe := make([]byte, 0, len(data))
	for _, r := range string(data) {
		if r == '\n' || unicode.IsGraphic(r) {
			safe = append(safe, string(r)...)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			safe = fmt.Appendf(safe, `\u%04x`, unit)
		}
	}
	if _, err := w.Writer.Write(safe); err != nil {
		return 0, err
	}
	return len(data), nil
}
