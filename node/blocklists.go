package node

import "github.com/filbert-p2p/filbert/node/internal/mesh/access"

// Blocklists are the files of [Config.Blocklist], as they were last loaded.
type Blocklists struct {
	Files []Blocklist `json:"files"`
}

// Blocklist is what one file came to.
type Blocklist struct {
	File string `json:"file"`
	// Ranges counts the lines that keep someone out.
	Ranges   int `json:"ranges"`
	BadLines int `json:"bad_lines"`
}

func (n *Node) blocklists() *Blocklists {
	var files []Blocklist
	for _, list := range n.access.Blocklists() {
		files = append(files, Blocklist(list))
	}
	if files == nil {
		return nil
	}
	return &Blocklists{files}
}

func loadRules(config *Config) (*access.Rules, error) {
	rules, problems, err := access.LoadRules(config.Allow, config.Blocklist)
	if err != nil {
		return nil, named("blocklist", err)
	}
	rules.Report(config.Log, problems)
	return rules, nil
}
