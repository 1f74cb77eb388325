package wire

import (
	"fmt"
	"strconv"
	"strings"
)

// Giv opens a connection that a servent dials in answer to a push. The request for the file then
// comes from the other end.
type Giv struct {
	Index   uint32
	Servent GUID
	Name    Text
}

// ParseGiv reads a line of the form "GIV index:servent/name".
func ParseGiv(line string) (Giv, error) {
	rest, isGiv := strings.CutPrefix(line, "GIV ")
	digits, rest, _ := strings.Cut(rest, ":")
	id, name, _ := strings.Cut(rest, "/")
	index, indexErr := strconv.ParseUint(digits, 10, 32)
	servent, serventErr := ParseGUID(id)
	if !isGiv || indexErr != nil || serventErr != nil {
		return Giv{}, fmt.Errorf("%.80q is not GIV index:servent/name", line)
	}
	return Giv{uint32(index), servent, Text(name)}, nil
}

// Bytes returns the line and the empty line after it.
func (g Giv) Bytes() []byte {
	return fmt.Appendf(nil, "GIV %d:%s/%s\n\n", g.Index, g.Servent, oneLine.Replace(string(g.Name)))
}
