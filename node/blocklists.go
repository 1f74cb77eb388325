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
	for _, problem := range problems {
		config.Log.Warn().Err(problem).Msg("skipping a bad line in a blocklist")
	}
	for _, list := range rules.Blocklists {
		log := config.Log.With().Str("file", list.File).Int("ranges", list.Ranges).Int("bad_lines", list.BadLines).Logger()
		if list.Ranges == 0 {
			log.Warn().Msg("a blocklist has no ranges to block, so it keeps no one out")
		} else {
			log.Info().Msg("read a blocklist")
		}
	}
	return rules, nil
}
