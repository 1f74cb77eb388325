package link

import (
	"errors"
	"os"

	"github.com/filbert-p2p/filbert/node/internal/link/deflate"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Reason is why a connection ended. As an error it may be wrapped, to add detail.
type Reason struct {
	name    string
	byeCode int
	text    string
}

// The reasons. Each line serves the log, the metrics, the API and the Bye. The codes are those of the
// registered list; a neighbour that has gone, or does not read, gets none.
var (
	Remote           = reason("remote", 0, "closed by the other end")
	Bye              = reason("bye", 0, "said goodbye")
	Refused          = reason("refused", 0, "refused us")
	Clogged          = reason("clogged", 0, "took no data for 10 s")
	Silent           = reason("silent", 406, "sent nothing, and did not answer a ping")
	Protocol         = reason("protocol", 501, "broke the protocol")
	Rubbish          = reason("rubbish", 409, "sent little but malformed messages")
	Noise            = reason("noise", 0, "does not speak Gnutella")
	Version          = reason("version", 0, "greeted with 0.6, and we speak only 0.4")
	HandshakeTimeout = reason("handshake_timeout", 0, "did not finish its handshake in 10 s")
	HandshakeTooLong = reason("handshake_too_long", 0, "sent a handshake above 16 KiB or 256 fields")
	HandshakeLimit   = reason("handshake_limit", 0, "too many unfinished handshakes")
	FailedTLS        = reason("tls", 0, "TLS failed")
	Full             = reason("full", 0, "no free slot")
	WeAreLeaf        = reason("leaf", 0, "this node is a leaf, and links only to hubs that it dials")
	Crawler          = reason("crawler", 0, "a crawler, which has its answer")
	AddressLimit     = reason("address_limit", 0, "too many links from this address")
	Displaced        = reason("displaced", 502, "shed most of its traffic for a minute, and gave way to a newcomer")
	Self             = reason("self", 299, "a link to ourselves")
	Duplicate        = reason("duplicate", 299, "already linked to this host")
	Banned           = reason("banned", 412, "banned, blocked or outside the allowed ranges")
	NoMember         = reason("not_member", 0, "no member of this private network")
	Removed          = reason("removed", 412, "removed from this private network by its founder")
	Operator         = reason("operator", 201, "closed by the operator")
	Unasked          = reason("unasked", 0, "a GIV that no download waits for")
	Unneeded         = reason("done", 299, "no longer needed")
	Shutdown         = reason("shutdown", 200, "shutting down")
	Panic            = reason("panic", 500, "internal error")
)

var reasons []*Reason // filled by the lines above, and then never changed

func reason(name string, byeCode int, text string) *Reason {
	reasons = append(reasons, &Reason{name, byeCode, text})
	return reasons[len(reasons)-1]
}

// Reasons returns them all.
func Reasons() []*Reason { return reasons }

// Name is the reason as a metric's label.
func (r *Reason) Name() string { return r.name }

func (r *Reason) Error() string { return r.text }

// ReasonOf classifies the cause of a close.
func ReasonOf(err error) *Reason {
	if reason, ok := errors.AsType[*Reason](err); ok {
		return reason
	}
	switch {
	case errors.Is(err, task.ErrPanic):
		return Panic
	case errors.Is(err, wire.ErrOutOfStep), errors.Is(err, deflate.ErrCorrupt), errors.Is(err, deflate.ErrBomb):
		return Protocol
	case errors.As(err, new(secure.Verdict)):
		return NoMember
	case errors.Is(err, secure.ErrFailed):
		return FailedTLS
	case errors.Is(err, secure.ErrBusy):
		return HandshakeLimit
	case errors.Is(err, wire.ErrHeadTooLong):
		return HandshakeTooLong
	case errors.Is(err, os.ErrDeadlineExceeded):
		return HandshakeTimeout
	default:
		return Remote
	}
}
