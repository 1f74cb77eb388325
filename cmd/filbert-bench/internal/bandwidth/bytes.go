package bandwidth

import "github.com/filbert-p2p/filbert/node"

// Bytes is one direction's traffic. All is the sum of the messages; Socket is that after compression and encryption.
type Bytes struct {
	All    uint64 `json:"all"`
	Socket uint64 `json:"socket"`
	Ping   uint64 `json:"ping"`
	Pong   uint64 `json:"pong"`
	Query  uint64 `json:"query"`
	Hit    uint64 `json:"hit"`
	Push   uint64 `json:"push"`
	Other  uint64 `json:"other"`
}

var countNames = [...]string{"all", "socket", "ping", "pong", "query", "hit", "push", "other"}

func (b *Bytes) counts() [len(countNames)]*uint64 {
	return [...]*uint64{&b.All, &b.Socket, &b.Ping, &b.Pong, &b.Query, &b.Hit, &b.Push, &b.Other}
}

func bytesOf(f node.Flow) Bytes {
	by := f.ByType
	return Bytes{f.Bytes, f.SocketBytes, by.Ping.Bytes, by.Pong.Bytes, by.Query.Bytes, by.Hit.Bytes, by.Push.Bytes, by.Other.Bytes}
}

func (b Bytes) plus(other Bytes) Bytes {
	for i, count := range b.counts() {
		*count += *other.counts()[i]
	}
	return b
}

func (b Bytes) minus(other Bytes) Bytes {
	for i, count := range b.counts() {
		*count -= *other.counts()[i]
	}
	return b
}

func (b Bytes) covers(other Bytes) bool {
	for i, count := range b.counts() {
		if *count < *other.counts()[i] {
			return false
		}
	}
	return true
}

// Mostly names the kind of message that took the most bytes in both directions, and gives its share.
func Mostly(in, out Bytes) (kind string, share float64) {
	both, most := in.plus(out), uint64(0)
	kinds := [...]string{"pings and pongs", "queries", "hits", "pushes", "other messages"}
	for i, bytes := range [...]uint64{both.Ping + both.Pong, both.Query, both.Hit, both.Push, both.Other} {
		if bytes > most {
			kind, most, share = kinds[i], bytes, float64(bytes)/float64(max(both.All, bytes))
		}
	}
	return kind, share
}
