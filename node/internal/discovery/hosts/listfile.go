package hosts

import "github.com/filbert-p2p/filbert/node/internal/store/textfile"

// ListFile is what a user's list of hosts came to.
type ListFile struct {
	Hosts    []string
	BadLines int
	Problems []ListProblem // with the first of those
}

// ListProblem is a line that was skipped. File may name a member of an archive.
type ListProblem struct {
	File string
	Err  error
}

// ReadList reads a list that may be packed.
func ReadList(path string) (list ListFile, err error) {
	data, err := textfile.Read(path, textfile.MaxText)
	if err != nil {
		return list, err
	}
	parts, err := textfile.Unpack(path, data, textfile.MaxText)
	if err != nil {
		return list, err
	}
	for _, part := range parts {
		found, problems := Parse(part.Text)
		for _, problem := range problems[:min(len(problems), MaxProblems-len(list.Problems))] {
			list.Problems = append(list.Problems, ListProblem{part.Name, problem})
		}
		list.Hosts, list.BadLines = append(list.Hosts, found...), list.BadLines+len(problems)
	}
	return list, nil
}
