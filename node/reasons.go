package node

import (
	"errors"
	"os"

	"github.com/filbert-p2p/filbert/node/wire"
)

// closeReason is why a connection ended. One list serves the log, the metrics and the API.
type closeReason uint8

const (
	closedRemote closeReason = iota
	closedClogged
	closedSilent
	closedProtocol
	closedRubbish
	closedNoise
	closedHandshakeTimeout
	closedHandshakeTooLong
	closedHandshakeLimit
	closedFull
	closedAddressLimit
	closedDisplaced
	closedSelf
	closedDuplicate
	closedShutdown
	closedPanic
	closeReasons
)

var closeReasonTexts = [closeReasons]struct{ name, text string }{
	closedRemote:           {"remote", "closed by the other end"},
	closedClogged:          {"clogged", "took no data for 10 s"},
	closedSilent:           {"silent", "sent nothing, and did not answer a ping"},
	closedProtocol:         {"protocol", "broke the protocol"},
	closedRubbish:          {"rubbish", "sent little but malformed messages"},
	closedNoise:            {"noise", "does not speak Gnutella"},
	closedHandshakeTimeout: {"handshake_timeout", "did not finish its handshake in 10 s"},
	closedHandshakeTooLong: {"handshake_too_long", "sent a handshake above 16 KiB"},
	closedHandshakeLimit:   {"handshake_limit", "too many unfinished handshakes"},
	closedFull:             {"full", "no free slot"},
	closedAddressLimit:     {"address_limit", "too many links from this address"},
	closedDisplaced:        {"displaced", "shed most of its traffic for a minute, and gave way to a newcomer"},
	closedSelf:             {"self", "a link to ourselves"},
	closedDuplicate:        {"duplicate", "already linked to this host"},
	closedShutdown:         {"shutdown", "shutting down"},
	closedPanic:            {"panic", "internal error"},
}

func (r closeReason) name() string { return closeReasonTexts[r].name }

// Error makes a reason an error, which may be wrapped to add detail.
func (r closeReason) Error() string { return closeReasonTexts[r].text }

func reasonOf(err error) closeReason {
	if reason, ok := errors.AsType[closeReason](err); ok {
		return reason
	}
	switch {
	case errors.Is(err, wire.ErrOutOfStep):
		return closedProtocol
	case errors.Is(err, wire.ErrNoise):
		return closedNoise
	case errors.Is(err, wire.ErrHeadTooLong):
		return closedHandshakeTooLong
	case errors.Is(err, os.ErrDeadlineExceeded):
		return closedHandshakeTimeout
	default:
		return closedRemote
	}
}

// dropReason is why a message went no further.
type dropReason uint8

const (
	// Of a message received.
	dropDuplicate dropReason = iota
	dropTTL
	dropNoRoute
	dropThrottled
	dropRateLimit
	dropMalformed
	dropUnknown
	dropTooLarge
	dropScope
	dropReplyLimit
	dropFull
	// Of a copy that was queued for a link.
	dropQueueFull
	dropStale
	dropClosed
	dropReasons
	// notDropped is what a router returns for a message that it handled.
	notDropped = dropReasons
)

var dropReasonNames = [dropReasons]string{
	dropDuplicate: "duplicate", dropTTL: "ttl", dropNoRoute: "no_route", dropThrottled: "throttled",
	dropRateLimit: "rate_limit", dropMalformed: "malformed", dropUnknown: "unknown_type", dropTooLarge: "too_large",
	dropScope: "scope", dropReplyLimit: "reply_limit", dropFull: "full",
	dropQueueFull: "queue_full", dropStale: "stale", dropClosed: "closed",
}
