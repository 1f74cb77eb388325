package upload

import "github.com/filbert-p2p/filbert/node/wire"

// announceStack answers a client that reads IPv6. Our id tells it that our two addresses are one source.
func (x *exchange) announceStack(reply *wire.Head) {
	if x.client.stack == wire.IPv4Only || x.config.Stack == nil {
		return
	}
	stack := x.config.Stack(addrOf(x.client.conn.LocalAddr()).Addr(), x.client.addr.Addr())
	if reply.AddStack(stack); stack == wire.DualStack {
		reply.Add("X-GUID", x.config.Servent.String())
	}
}
