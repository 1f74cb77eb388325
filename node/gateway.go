package node

// GatewayStats is what a node has carried for those who cannot dial each other.
type GatewayStats struct {
	On          bool `json:"on"`
	Connections int  `json:"connections"`
	// Requests counts those to be put through, by outcome. Bytes is what was sent on, from a source or the cache.
	Requests   map[string]uint64 `json:"requests"`
	Bytes      map[string]uint64 `json:"bytes"`
	CacheFiles int               `json:"cache_files"`
	CacheBytes int64             `json:"cache_bytes"`
	CacheLimit int64             `json:"cache_limit"`
}

func (n *Node) isGateway(c *Config) bool {
	return (c.Gateway || n.members != nil) && !c.NoGateway && c.isHub()
}
