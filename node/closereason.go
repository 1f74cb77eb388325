package node

import (
	"errors"
	"os"

	"github.com/filbert-p2p/filbert/node/internal/deflate"
	"github.com/filbert-p2p/filbert/node/internal/opening"
	"github.com/filbert-p2p/filbert/node/wire"
)

// closeReason is why a connection ended. One list serves the log, the metrics and the API.
type closeReason uint8

const (
	closedRemote closeReason = iota
	closedBye
	closedRefused
	closedClogged
	closedSilent
	closedProtocol
	closedRubbish
	closedNoise
	closedVersion
	closedHandshakeTimeout
	closedHandshakeTooLong
	closedHandshakeLimit
	closedFull
	closedLeaf
	closedCrawler
	closedAddressLimit
	closedDisplaced
	closedSelf
	closedDuplicate
	closedBanned
	closedOperator
	closedUnasked
	closedDone
	closedShutdown
	closedPanic
	closeReasons
)

// The Bye codes are those of the registered list. A reason with none is not told to the neighbour: it has gone, or does not read.
var closeReasonTexts = [closeReasons]struct {
	name    string
	byeCode int
	text    string
}{
	closedRemote:           {"remote", 0, "closed by the other end"},
	closedBye:              {"bye", 0, "said goodbye"},
	closedRefused:          {"refused", 0, "refused us"},
	closedClogged:          {"clogged", 0, "took no data for 10 s"},
	closedSilent:           {"silent", 406, "sent nothing, and did not answer a ping"},
	closedProtocol:         {"protocol", 501, "broke the protocol"},
	closedRubbish:          {"rubbish", 409, "sent little but malformed messages"},
	closedNoise:            {"noise", 0, "does not speak Gnutella"},
	closedVersion:          {"version", 0, "greeted with 0.6, and we speak only 0.4"},
	closedHandshakeTimeout: {"handshake_timeout", 0, "did not finish its handshake in 10 s"},
	closedHandshakeTooLong: {"handshake_too_long", 0, "sent a handshake above 16 KiB or 256 fields"},
	closedHandshakeLimit:   {"handshake_limit", 0, "too many unfinished handshakes"},
	closedFull:             {"full", 0, "no free slot"},
	closedLeaf:             {"leaf", 0, "this node is a leaf, and links only to hubs that it dials"},
	closedCrawler:          {"crawler", 0, "a crawler, which has its answer"},
	closedAddressLimit:     {"address_limit", 0, "too many links from this address"},
	closedDisplaced:        {"displaced", 502, "shed most of its traffic for a minute, and gave way to a newcomer"},
	closedSelf:             {"self", 299, "a link to ourselves"},
	closedDuplicate:        {"duplicate", 299, "already linked to this host"},
	closedBanned:           {"banned", 412, "banned, blocked or outside the allowed ranges"},
	closedOperator:         {"operator", 201, "closed by the operator"},
	closedUnasked:          {"unasked", 0, "a GIV that no download waits for"},
	closedDone:             {"done", 299, "no longer needed"},
	closedShutdown:         {"shutdown", 200, "shutting down"},
	closedPanic:            {"panic", 500, "internal error"},
}

func (r closeReason) name() string { return closeReasonTexts[r].name }

// Error makes a reason an error, which may be wrapped to add detail.
func (r closeReason) Error() string { return closeReasonTexts[r].text }

func reasonOf(err error) closeReason {
	if reason, ok := errors.AsType[closeReason](err); ok {
		return reason
	}
	switch {
	case errors.Is(err, wire.ErrOutOfStep), errors.Is(err, deflate.ErrCorrupt), errors.Is(err, deflate.ErrBomb):
		return closedProtocol
	case errors.Is(err, opening.ErrNoise):
		return closedNoise
	case errors.Is(err, wire.ErrHeadTooLong):
		return closedHandshakeTooLong
	case errors.Is(err, os.ErrDeadlineExceeded):
		return closedHandshakeTimeout
	default:
		return closedRemote
	}
}
