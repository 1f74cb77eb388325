package download

import (
	"errors"
	"net/http"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/wire"
)

// ErrNoGateway is the error of Network.Carry when there is none to ask.
var ErrNoGateway = errors.New("no gateway")

// GatewayFull is the error of Network.Carry when a gateway is worth waiting for.
type GatewayFull struct {
	Why        string
	RetryAfter time.Duration
}

func (e GatewayFull) Error() string { return e.Why }

// metAnother reports whether the source's private address seems to be someone else's in our own network, as
// it is between two homes with the same kind of router. The source is then sought by its id, once.
func (s worker) metAnother(reply httpget.Reply) bool {
	lacksFile := reply.Code == http.StatusNotFound && len(s.targets) == 1 || reply.Code == http.StatusRequestedRangeNotSatisfiable && reply.Partial
	if !lacksFile || s.mistaken || s.conn.Pushed || s.conn.detour != nil || s.conn.scope != wire.Private || !s.CanPush() || s.download.options.Network.Push == nil {
		return false
	}
	s.mistaken, s.elsewhere, s.denial = true, true, nil
	s.targets = newSource(s.Source, s.download.link.SHA1).targets
	s.hangUp()
	return true
}
